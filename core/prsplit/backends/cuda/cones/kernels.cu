
// Projections on cones, in place in a vector v of the rows. The layout scatters a cone's rows, and
// `place` has theirs in the problem's order. The arithmetic is translated from prsplit/cones/.

enum Fold { SUM, MAXIMUM, NORM };  // as in folding.py

// A thread reduces each run of values, from first[k] to end[k]. `place` may be null.
KERNEL fold(int runs, const int* first, const int* end, double* results, const double* values,
            const int* place, int how) {
    each(runs, [&](int k) {
        const auto value = [&](int i) { return values[place ? place[i] : i]; };
        double result = 0;
        for (int i = first[k]; i < end[k]; ++i)
            result = combine(result, how == SUM ? value(i) : fabs(value(i)), how != SUM);
        if (how == NORM) {
            const double factor = cones_numerics::safe_factor(result);
            result = 0;
            for (int i = first[k]; i < end[k]; ++i) result += factor * value(i) * (factor * value(i));
            result = end[k] - first[k] == 1 ? value(first[k]) : sqrt(result) / factor;
        }
        results[k] = result;
    });
}

// A thread for each entry k, whose cone has its t at norms[cone[k]] and its |u| at norms[where[k]].
KERNEL project_second_order(int size, const int* place, double* v, const int* cone,
                            const int* where, const double* norms) {
    each(size, [&](int k) {
        const auto all = second_order_projection::shrunk(norms[cone[k]], fabs(norms[where[k]]));
        const bool is_head = k == 0 || cone[k - 1] != cone[k];
        v[place[k]] = is_head ? all.at[0] : v[place[k]] * all.at[1];
    });
}

// Semidefinite cones of one order. Each holds its matrix's lower triangle by columns, with the
// entries off the diagonal times sqrt(2). It begins at first[k], and has its norm at norms[where[k]].
struct Batch {
    long long size;  // the entries of all the whole matrices
    long long order;
    const int* first;
    const int* where;
    const double* norms;
};

// Calls use(entry, row, weight, norm) for each entry of the matrices, or of their lower triangles.
template <class Use>
__device__ inline void each_entry(const Batch& batch, bool lower_only, Use use) {
    each(batch.size, [&](long long entry) {
        const long long n = batch.order, k = entry / (n * n), i = entry / n % n, j = entry % n;
        const long long low = i < j ? i : j, row = low * n - low * (low + 1) / 2 + (i + j - low);
        if (i < j && lower_only) return;
        use(entry, batch.first[k] + row, i == j ? 1 : sqrt(2.0), fabs(batch.norms[batch.where[k]]));
    });
}

// The eigensolver gets only finite entries of moderate size.
KERNEL unpack_semidefinite(Batch batch, const int* place, const double* v, double* matrices) {
    each_entry(batch, false, [&](long long entry, int row, double weight, double norm) {
        matrices[entry] = isfinite(norm) && norm > 0 ? v[place[row]] / norm / weight : 0;
    });
}

KERNEL pack_semidefinite(Batch batch, const int* place, double* v, const double* matrices) {
    each_entry(batch, true, [&](long long entry, int row, double weight, double norm) {
        v[place[row]] = matrices[entry] * weight * norm;
    });
}

// A thread for each cone of three rows. `roots` keeps the searches' ends, unless it is null.
template <class Project>
__device__ inline void each_triple(int count, const int* place, double* v, double* roots,
                                   Project project) {
    each(count, [&](int k) {
        const int* own = place + 3 * k;
        const auto all = project(k, v[own[0]], v[own[1]], v[own[2]], roots ? roots[k] : 0);
        for (int i = 0; i < 3; ++i) v[own[i]] = all.at[i];
        if (roots) roots[k] = all.at[3];
    });
}

KERNEL project_exponential(int count, const int* place, double* v, double* roots, int dual) {
    each_triple(count, place, v, roots, [&](int, double a, double b, double c, double root) {
        return exponential_projection::project_one(a, b, c, root, dual);
    });
}

// This last kernel needs more registers than three or four blocks would leave it.
#undef BLOCKS_AT_ONCE
#define BLOCKS_AT_ONCE 2

KERNEL project_power(int count, const int* place, double* v, double* roots, int dual,
                     const double* exponents) {
    each_triple(count, place, v, roots, [&](int k, double a, double b, double c, double root) {
        return power_projection::project_one(a, b, c, exponents[k], root, dual);
    });
}
