
// What Q adds. With it, a step is the LP's for the costs c + P xi + e x and a shorter tau, so these
// kernels put both in the columns' `Vectors`. `lag` has the points of xi.

// Where Q has no P, all after `scale` are null, and so is all of `lag`.
struct Curvature {
    const double* c;
    const double* e;
    const double* scale;  // s^2
    const double* d;
    double* x;             // the candidate's, with room for P's ghosts
    double* product;       // P xi, or P times its step
    double* image;         // Px at the candidate
    double* anchor_image;  // and at the anchor
};

struct CurvatureOffsets {
    float* e;
    float* gap;  // x - xi at the point that the offsets are from
    float* product;
};

// P's rows have an order of their own. `place` is each one's among the columns, or -1.
template <class Real>
__device__ inline void couple_rows(const Matrix& P, const Real* gathered, Real* result,
                                   const int* place, int entries) {
    each_product(P, gathered, entries, [&](int i, Real product) {
        if (place[i] >= 0) result[place[i]] = product;
    });
}

KERNEL couple(Matrix P, const double* gathered, double* result, const int* place, int entries) {
    couple_rows(P, gathered, result, place, entries);
}

KERNEL couple32(Matrix P, const float* gathered, float* result, const int* place, int entries) {
    couple_rows(P, gathered, result, place, entries);
}

template <class Table, class Real>
__device__ inline Real curvature_at(const Table& Q, int j, Real x, const Real* image) {
    return image ? Q.e[j] * x + image[j] : Q.e[j] * x;
}

__device__ inline double lag_share(const double* numbers) {
    return numbers[THETA] / (1 + numbers[THETA]);
}

// xi's step toward `target`, which is 2 xbar - x.
template <class Table, class Real>
__device__ inline void step_lag(const Table& lag, int j, Real target, Real rho,
                                const double* numbers, int ahead) {
    const Real xi = lag.iterate[j];
    advance(lag, j, xi, xi + Real(lag_share(numbers)) * (target - xi), rho, numbers, ahead);
}

KERNEL begin_curvature(Vectors columns, Curvature Q, double* scale, const double* numbers) {
    each(columns.size, [&](int j) {
        const double stiffness = Q.d ? numbers[THETA] * Q.d[j] + Q.e[j] : Q.e[j];
        scale[j] = 1 / (1 / Q.scale[j] + numbers[SIGMA] * stiffness);
        if (Q.image) Q.anchor_image[j] = Q.image[j];
    });
}

// The steps form their own costs. Every other kernel finds them where this one has put them.
KERNEL linearize(Vectors columns, Curvature Q, const double* x, const double* image, double* cost) {
    each(columns.size, [&](int j) { cost[j] = Q.c[j] + curvature_at(Q, j, x[j], image); });
}

KERNEL step_curved(Matrix AT, const double* gathered, Vectors columns, double* reflection,
                   Curvature Q, Vectors lag, double rho, const double* numbers, int ahead) {
    each_product(AT, gathered, SIGNED, [&](int j, double ATy) {
        const double cost = Q.c[j] + curvature_at(Q, j, columns.iterate[j], Q.product);
        const double target =
            step_column(columns, j, ATy - cost, reflection, numbers[SIGMA], rho, numbers, ahead);
        if (lag.iterate) step_lag(lag, j, target, rho, numbers, ahead);
    });
}

KERNEL centre_curvature(Vectors columns, Curvature Q, CurvatureOffsets offsets, Vectors lag,
                        Offsets lag_offsets) {
    each(columns.size, [&](int j) {
        offsets.e[j] = Q.e[j];
        if (!lag.iterate) return;
        offsets.gap[j] = columns.iterate[j] - lag.iterate[j];
        lag_offsets.iterate[j] = 0;
        if (lag_offsets.sum) lag_offsets.sum[j] = 0;
        else lag_offsets.anchor[j] = lag.anchor[j] - lag.iterate[j];
    });
}

KERNEL step_curved32(Matrix AT, const float* gathered, Offsets columns, float* reflection,
                     CurvatureOffsets Q, Offsets lag, double rho, const double* numbers,
                     int ahead) {
    each_product(AT, gathered, SIGNED, [&](int j, float ATy) {
        const float cost = columns.cost[j] + curvature_at(Q, j, columns.iterate[j], Q.product);
        const float target =
            step_column(columns, j, ATy - cost, reflection, 1.f, (float)rho, numbers, ahead);
        if (lag.iterate) step_lag(lag, j, target + Q.gap[j], (float)rho, numbers, ahead);
    });
}

// With the vectors that a measure multiplies by P: xi's step, kept as its reflection, and x.
KERNEL candidate_lag(Vectors columns, Curvature Q, Vectors lag, const double* numbers) {
    each(columns.size, [&](int j) {
        lag.reflection[j] = lag_share(numbers) * (columns.reflection[j] - lag.base[j]);
        lag.candidate[j] = lag.base[j] + lag.reflection[j];
        Q.x[j] = columns.candidate[j];
    });
}

// In the order of `Sums`.
KERNEL sum_curvature(Vectors columns, Curvature Q, Vectors lag, const double* numbers,
                     double* parts) {
    reduce<6>(columns.size, false, parts, [&](int j, double* terms) {
        const double x = columns.candidate[j], Qx = curvature_at(Q, j, x, Q.image);
        const double moved = x - columns.anchor[j], dx = x - columns.base[j];
        terms[0] = x * Qx;
        terms[1] = square(Qx);
        terms[2] = terms[3] = terms[4] = 0;
        terms[5] = square(moved) * Q.e[j];
        if (!Q.d) return;
        const double lead = lag.reflection[j] / numbers[THETA] - 2 * dx;
        terms[2] = numbers[THETA] * Q.d[j] * square(dx) + lead * Q.product[j];
        terms[3] = moved * (Q.image[j] - Q.anchor_image[j]);
        terms[4] = square(moved) * Q.d[j];
    });
}
