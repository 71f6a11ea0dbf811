
// How work is divided among threads. Kernels use threads only through the `each` functions and
// `reduce`, which every thread of a launch must reach. Sums are taken in a fixed order, so a solve
// repeats bit for bit.

__device__ inline long long thread_number() { return (long long)blockIdx.x * BLOCK + threadIdx.x; }

// Lane 0 gets the result.
template <class Real>
__device__ inline Real over_warp(Real value, bool largest) {
    for (int offset = WARP / 2; offset > 0; offset /= 2)
        value = combine<Real>(value, __shfl_down_sync(0xffffffffu, value, offset), largest);
    return value;
}

// Thread 0 gets the result.
__device__ inline double over_block(double value, bool largest) {
    __shared__ double warp_sums[WARPS];
    value = over_warp(value, largest);
    if (threadIdx.x % WARP == 0) warp_sums[threadIdx.x / WARP] = value;
    __syncthreads();  // all are written
    if (threadIdx.x == 0)
        for (int warp = 1; warp < WARPS; ++warp) value = combine(value, warp_sums[warp], largest);
    __syncthreads();  // all are read, before the next call writes
    return value;
}

// One lane's part of the entries from `first` to `end`. A warp's loads are neighbours in memory.
template <class Real>
__device__ inline Real over_lane(const Matrix& A, const Real* gathered, int entries,
                                 long long first, long long end) {
    return with_storage<Real>(A, [&](const auto* index, const auto* values) {
        Real sum = 0;
#pragma unroll 4
        for (long long k = first + threadIdx.x % WARP; k < end; k += WARP) {
            const Real a = __ldg(values + k), v = __ldg(gathered + __ldg(index + k));
            sum = combine(sum, term(a, v, entries), entries == LARGEST);
        }
        return sum;
    });
}

// Calls update(i) for each i below `size`, with a thread for each.
template <class Update>
__device__ inline void each(long long size, Update update) {
    if (thread_number() < size) update(thread_number());
}

// Fills A.pieces, with a warp for each piece.
template <class Real>
__device__ inline void each_piece(const Matrix& A, const Real* gathered, int entries) {
    const long long piece = thread_number() / WARP, first = piece * PIECE;
    if (first >= A.start[A.cut_rows]) return;
    const Real part = over_lane(A, gathered, entries, first, first + PIECE);
    const Real product = over_warp(part, entries == LARGEST);
    if (threadIdx.x % WARP == 0) A.pieces[piece] = product;
}

// Calls update(place, product) for each place, with a warp for each slice. The longest rows come
// first, so that they do not finish last. The launch before this one has filled A.pieces.
template <class Real, class Update>
__device__ inline void each_product(const Matrix& A, const Real* gathered, int entries,
                                    Update update) {
    const long long slice = thread_number() / WARP;
    const int lane = threadIdx.x % WARP;
    const bool is_long = slice < A.long_rows, largest = entries == LARGEST;
    const long long place = is_long ? slice : A.long_rows + (slice - A.long_rows) * WARP + lane;
    if (place >= A.size) return;
    const long long first = __ldg(A.start + slice), end = __ldg(A.start + slice + 1);
    Real product = 0;
    if (slice < A.cut_rows)
        for (long long piece = first / PIECE + lane; piece < end / PIECE; piece += WARP)
            product = combine<Real>(product, A.pieces[piece], largest);
    else
        product = over_lane(A, gathered, entries, first, end);
    if (is_long) product = over_warp(product, largest);
    if (!is_long || lane == 0) update(place, product);
}

// Calls form(i, terms) for each i below `size`, on a grid of any size. Each block leaves its part
// of the kth sum or maximum in row k of `parts`.
template <int COUNT, class Form>
__device__ inline void reduce(long long size, bool largest, double* parts, Form form) {
    double sums[COUNT] = {};
#pragma unroll(COUNT > 1 ? 1 : 4)  // several sums leave no registers for more
    for (long long i = thread_number(); i < size; i += (long long)gridDim.x * BLOCK) {
        double terms[COUNT];
        form(i, terms);
#pragma unroll
        for (int k = 0; k < COUNT; ++k) sums[k] = combine(sums[k], terms[k], largest);
    }
#pragma unroll
    for (int k = 0; k < COUNT; ++k) {
        const double part = over_block(sums[k], largest);
        if (threadIdx.x == 0) parts[k * gridDim.x + blockIdx.x] = part;
    }
}

// Block k finishes row k of `parts`, whose rows have this width.
__device__ inline void each_row_of_parts(const double* parts, int width, bool largest,
                                         double* results) {
    double result = 0;
    for (int k = threadIdx.x; k < width; k += BLOCK)
        result = combine(result, parts[blockIdx.x * width + k], largest);
    result = over_block(result, largest);
    if (threadIdx.x == 0) results[blockIdx.x] = result;
}
