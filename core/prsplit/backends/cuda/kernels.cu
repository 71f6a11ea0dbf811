// The kernels of the CUDA back end; protocol.py has the formulas. Nothing is included, so NVRTC
// compiles this text as it stands.
//
// A kernel works on one side (the columns, with A', or the rows, with A) and does at most one
// product, with a vector `gathered` that it does not write and whose length it does not know.
// Sums are taken in a fixed order, so a solve repeats bit for bit.

constexpr int BLOCK = 256;  // as in side.py
constexpr int WARP = 32;
constexpr int WARPS = BLOCK / WARP;

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK)

// CSR. `order` lists the rows that take a block each, then a warp each, then a thread each.
struct Matrix {
    const long long* starts;
    const int* indices;
    const double* values;
    const int* order;
    long long block_rows;
    long long warp_rows;
    long long thread_rows;
};

// One entry per row of the side's matrix. `cost`, `z` and `base_product` are the columns' alone,
// and `mean` is null under Halpern.
struct Side {
    long long size;
    double* partial;  // each block's share of each sum
    const double* lower;
    const double* upper;
    const double* weight;
    double* iterate;
    double* anchor;
    double* base;
    double* candidate;
    double* scratch;  // 2 xbar - x within a step, or the trial ray
    double* mean;
    const double* cost;
    double* z;
    double* base_product;  // A'y at the base
};

// What changes between replays of a graph, and so cannot be an argument.
enum Epoch { SIGMA, LAMBDA_SIGMA, STEPS };

enum Candidate { STEP_FROM_ITERATE, STEP_FROM_MEAN, MEAN };

// ---- Products and sums. Every thread of a block must reach these. ----

// Lane 0 gets the sum.
__device__ inline double warp_sum(double value) {
    for (int offset = WARP / 2; offset > 0; offset /= 2)
        value += __shfl_down_sync(0xffffffffu, value, offset);
    return value;
}

// Thread 0 gets the sum.
__device__ inline double block_sum(double value) {
    __shared__ double warp_sums[WARPS];
    value = warp_sum(value);
    if (threadIdx.x % WARP == 0) warp_sums[threadIdx.x / WARP] = value;
    __syncthreads();  // all are written
    double sum = 0;
    if (threadIdx.x == 0)
        for (int warp = 0; warp < WARPS; ++warp) sum += warp_sums[warp];
    __syncthreads();  // all are read, before the next call writes
    return sum;
}

template <int COUNT>
__device__ inline void store_partial(const Side& side, const double (&terms)[COUNT]) {
#pragma unroll
    for (int k = 0; k < COUNT; ++k) {
        const double sum = block_sum(terms[k]);
        if (threadIdx.x == 0) side.partial[(long long)k * gridDim.x + blockIdx.x] = sum;
    }
}

// One lane's share of a row's product, when WIDTH lanes divide it.
template <int WIDTH>
__device__ inline double share(const Matrix& A, const double* gathered, int row) {
    double sum = 0;
    if (row < 0) return sum;
    const long long end = __ldg(A.starts + row + 1);
    for (long long k = __ldg(A.starts + row) + threadIdx.x % WIDTH; k < end; k += WIDTH)
        sum += __ldg(A.values + k) * __ldg(gathered + __ldg(A.indices + k));
    return sum;
}

// Gives each row's product to exactly one thread, and returns that row; the others get -1.
// The longest rows come first, so that they do not finish last.
__device__ inline int multiply(const Matrix& A, const double* gathered, double& product) {
    long long block = blockIdx.x;
    if (block < A.block_rows) {
        const int row = A.order[block];
        product = block_sum(share<BLOCK>(A, gathered, row));
        return threadIdx.x == 0 ? row : -1;
    }
    block -= A.block_rows;
    const long long warp_blocks = (A.warp_rows + WARPS - 1) / WARPS;
    if (block < warp_blocks) {
        const long long slot = block * WARPS + threadIdx.x / WARP;
        const int row = slot < A.warp_rows ? A.order[A.block_rows + slot] : -1;
        product = warp_sum(share<WARP>(A, gathered, row));
        return threadIdx.x % WARP == 0 ? row : -1;
    }
    const long long slot = (block - warp_blocks) * BLOCK + threadIdx.x;
    const int row = slot < A.thread_rows ? A.order[A.block_rows + A.warp_rows + slot] : -1;
    product = share<1>(A, gathered, row);
    return row;
}

// This thread's entry in a kernel with no product, or -1.
__device__ inline int entry(const Side& side) {
    const long long i = (long long)blockIdx.x * BLOCK + threadIdx.x;
    return i < side.size ? (int)i : -1;
}

// Block k adds up the shares of sum k, which a launch of `blocks` blocks left.
KERNEL add_partials(Side side, long long blocks, double* sums, int first) {
    double sum = 0;
    for (long long block = threadIdx.x; block < blocks; block += BLOCK)
        sum += side.partial[blockIdx.x * blocks + block];
    sum = block_sum(sum);
    if (threadIdx.x == 0) sums[first + blockIdx.x] = sum;
}

// ---- One entry's arithmetic. The clips and the support are those of model.py. ----

__device__ inline double square(double value) { return value * value; }

__device__ inline bool is_finite(double bound) { return fabs(bound) <= 1.7976931348623157e308; }

// Not fmin and fmax, which would hide a NaN.
__device__ inline double project(double value, const Side& side, int i) {
    const double lower = side.lower[i], upper = side.upper[i];
    return value < lower ? lower : value > upper ? upper : value;
}

__device__ inline double clip_to_signs(double dual, const Side& side, int i) {
    return is_finite(dual > 0 ? side.lower[i] : side.upper[i]) ? dual : 0;
}

__device__ inline double clip_to_recession(double move, const Side& side, int i) {
    return is_finite(move > 0 ? side.upper[i] : side.lower[i]) ? 0 : move;
}

__device__ inline double support(double dual, const Side& side, int i) {
    return dual * (dual > 0 ? side.lower[i] : dual < 0 ? side.upper[i] : 0);
}

// Returns xbar, and leaves 2 xbar - x for the rows to gather.
__device__ inline double x_bar(const Side& columns, int j, double x, double ATy, double sigma,
                               double& s) {
    s = x + sigma * (ATy - columns.cost[j]);
    const double bar = project(s, columns, j);
    columns.scratch[j] = 2 * bar - x;
    return bar;
}

__device__ inline double y_bar(const Side& rows, int i, double y, double Ax, double lambda_sigma) {
    const double v = Ax - lambda_sigma * y;
    return (project(v, rows, i) - v) / lambda_sigma;
}

// The relaxation, then the mean or Halpern's pull to the anchor, after t steps.
__device__ inline void relax(const Side& side, int i, double w, double bar, double rho, double t) {
    w += rho * (bar - w);
    if (side.mean) side.mean[i] += (bar - side.mean[i]) / (t + 1);
    else w += (side.anchor[i] - w) / (t + 2);
    side.iterate[i] = w;
}

// ---- Steps. `ahead` counts the steps launched since the last count_steps. ----

KERNEL begin_epoch(Side side) {
    const int i = entry(side);
    if (i < 0) return;
    side.iterate[i] = side.anchor[i] = side.candidate[i];
    if (side.mean) side.mean[i] = 0;
}

KERNEL step_x(Matrix AT, Side columns, const double* gathered, const double* epoch, double rho,
              int ahead) {
    double ATy, s;
    const int j = multiply(AT, gathered, ATy);
    if (j < 0) return;
    const double x = columns.iterate[j];
    relax(columns, j, x, x_bar(columns, j, x, ATy, epoch[SIGMA], s), rho, epoch[STEPS] + ahead);
}

KERNEL step_y(Matrix A, Side rows, const double* gathered, const double* epoch, double rho,
              int ahead) {
    double Ax;
    const int i = multiply(A, gathered, Ax);
    if (i < 0) return;
    const double y = rows.iterate[i];
    relax(rows, i, y, y_bar(rows, i, y, Ax, epoch[LAMBDA_SIGMA]), rho, epoch[STEPS] + ahead);
}

// A kernel of its own, since the blocks of a step read the count in no known order.
KERNEL count_steps(double* epoch, int steps) {
    if (threadIdx.x == 0) epoch[STEPS] += steps;
}

// ---- The candidate and its sums, in the order of Sums. ----

KERNEL form_base(Side side, const double* epoch, double rho, int candidate) {
    const int i = entry(side);
    if (i < 0) return;
    double base = candidate == STEP_FROM_ITERATE ? side.iterate[i] : side.mean[i];
    if (candidate == MEAN) {
        side.candidate[i] = base;
        base -= (side.iterate[i] - side.anchor[i]) / (rho * epoch[STEPS]);
    }
    side.base[i] = base;
}

KERNEL candidate_x(Matrix AT, Side columns, const double* gathered, const double* epoch,
                   int candidate) {
    double ATy, s;
    const int j = multiply(AT, gathered, ATy);
    if (j < 0) return;
    const double x = columns.base[j], sigma = epoch[SIGMA];
    columns.base_product[j] = ATy;
    if (candidate == MEAN) {
        const double z = (columns.candidate[j] - x) / sigma + columns.cost[j] - ATy;
        columns.z[j] = clip_to_signs(z, columns, j);
    } else {
        const double bar = x_bar(columns, j, x, ATy, sigma, s);
        columns.candidate[j] = bar;
        columns.z[j] = (bar - s) / sigma;
    }
}

KERNEL candidate_y(Matrix A, Side rows, const double* gathered, const double* epoch) {
    double Ax;
    const int i = multiply(A, gathered, Ax);
    if (i >= 0) rows.candidate[i] = y_bar(rows, i, rows.base[i], Ax, epoch[LAMBDA_SIGMA]);
}

KERNEL sum_columns(Matrix AT, Side columns, const double* gathered, int refit_z) {
    double ATy, terms[7] = {};
    const int j = multiply(AT, gathered, ATy);
    if (j >= 0) {
        const double x = columns.candidate[j], reduced = columns.cost[j] - ATy;
        double z = columns.z[j];
        if (refit_z) {
            const bool agrees = (z > 0 && reduced > 0) || (z < 0 && reduced < 0);
            columns.z[j] = z = agrees || columns.lower[j] == columns.upper[j] ? reduced : 0;
        }
        const double step = x - columns.base[j];
        terms[0] = columns.cost[j] * x;
        terms[1] = support(z, columns, j);
        terms[2] = square(reduced - z);
        terms[3] = square(columns.weight[j] * (reduced - z));
        terms[4] = square(step);
        terms[5] = step * (ATy - columns.base_product[j]);
        terms[6] = square(x - columns.anchor[j]);
    }
    store_partial(columns, terms);
}

KERNEL sum_rows(Matrix A, Side rows, const double* gathered) {
    double Ax, terms[5] = {};
    const int i = multiply(A, gathered, Ax);
    if (i >= 0) {
        const double y = rows.candidate[i], error = Ax - project(Ax, rows, i);
        terms[0] = support(y, rows, i);
        terms[1] = square(error);
        terms[2] = square(rows.weight[i] * error);
        terms[3] = square(y - rows.base[i]);
        terms[4] = square(y - rows.anchor[i]);
    }
    store_partial(rows, terms);
}

// ---- The trial ray and its sums, in the order of RaySums. A null origin is zero. ----

KERNEL form_ray(Side side, const double* origin, int primal) {
    const int i = entry(side);
    if (i < 0) return;
    const double move = side.candidate[i] - (origin ? origin[i] : 0);
    side.scratch[i] = primal ? clip_to_recession(move, side, i) : clip_to_signs(move, side, i);
}

KERNEL sum_ray_columns(Matrix AT, Side columns, const double* gathered) {
    double ATdy, terms[4] = {};
    const int j = multiply(AT, gathered, ATdy);
    if (j >= 0) {
        const double dx = columns.scratch[j], dz = clip_to_signs(-ATdy, columns, j);
        terms[0] = columns.cost[j] * dx;
        terms[1] = support(dz, columns, j);
        terms[2] = square(ATdy + dz);
        terms[3] = square(dx);
    }
    store_partial(columns, terms);
}

KERNEL sum_ray_rows(Matrix A, Side rows, const double* gathered) {
    double Adx, terms[3] = {};
    const int i = multiply(A, gathered, Adx);
    if (i >= 0) {
        terms[0] = support(rows.scratch[i], rows, i);
        terms[1] = square(Adx - clip_to_recession(Adx, rows, i));
        terms[2] = square(rows.scratch[i]);
    }
    store_partial(rows, terms);
}

// ---- A Lanczos step. q is the rows' iterate, the q before it their anchor, p their scratch. ----

enum Lanczos { ALPHA, BETA_SQUARED };

KERNEL lanczos_transpose(Matrix AT, Side columns, const double* gathered) {
    double ATq;
    const int j = multiply(AT, gathered, ATq);
    if (j >= 0) columns.scratch[j] = ATq;
}

KERNEL lanczos_alpha(Matrix A, Side rows, const double* gathered, const double* sums) {
    double AATq, terms[1] = {};
    const int i = multiply(A, gathered, AATq);
    if (i >= 0) {
        rows.scratch[i] = AATq - sqrt(sums[BETA_SQUARED]) * rows.anchor[i];
        terms[0] = rows.scratch[i] * rows.iterate[i];
    }
    store_partial(rows, terms);
}

KERNEL lanczos_beta(Side rows, const double* sums) {
    double terms[1] = {};
    const int i = entry(rows);
    if (i >= 0) {
        rows.scratch[i] -= sums[ALPHA] * rows.iterate[i];
        terms[0] = square(rows.scratch[i]);
    }
    store_partial(rows, terms);
}

KERNEL lanczos_shift(Side rows, const double* sums) {
    const int i = entry(rows);
    if (i < 0) return;
    const double beta = sqrt(sums[BETA_SQUARED]);
    rows.anchor[i] = rows.iterate[i];
    rows.iterate[i] = beta == 0 ? 0 : rows.scratch[i] / beta;
}
