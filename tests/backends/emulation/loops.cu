
// Takes the place of the back end's threads.cu, with a loop where that has a grid of threads. The
// kernels themselves and their data are the back end's own.

static long long blocks;  // what lies beyond the grid is left undone, as on a GPU
extern "C" void set_blocks(int count) { blocks = count; }

template <class Update>
inline void each(long long size, Update update) {
    for (long long i = 0; i < size && i < blocks * BLOCK; ++i) update(i);
}

// Each lane's part of the entries from `first` to `end`.
template <class Real>
inline void over_lanes(const Matrix& A, const Real* gathered, int entries, long long first,
                       long long end, Real* __restrict lanes) {
    with_storage<Real>(A, [&](const auto* index, const auto* values) {
        for (int lane = 0; lane < WARP; ++lane) lanes[lane] = 0;
        for (long long k = first; k < end; k += WARP)
            for (int lane = 0; lane < WARP; ++lane) {
                const Real a = values[k + lane], v = gathered[(int)index[k + lane]];
                lanes[lane] = combine(lanes[lane], term(a, v, entries), entries == LARGEST);
            }
        return Real();
    });
}

template <class Real>
inline Real over_warp(Real* lanes, bool largest) {
    for (int offset = WARP / 2; offset > 0; offset /= 2)
        for (int lane = 0; lane < offset; ++lane)
            lanes[lane] = combine(lanes[lane], lanes[lane + offset], largest);
    return lanes[0];
}

template <class Real>
inline void each_piece(const Matrix& A, const Real* gathered, int entries) {
    Real lanes[WARP];
    const long long reach = blocks * WARPS * PIECE;
    for (long long first = 0; first < A.start[A.cut_rows] && first < reach; first += PIECE) {
        over_lanes(A, gathered, entries, first, first + PIECE, lanes);
        A.pieces[first / PIECE] = over_warp(lanes, entries == LARGEST);
    }
}

template <class Real, class Update>
inline void each_product(const Matrix& A, const Real* gathered, int entries, Update update) {
    Real lanes[WARP];
    const long long *start = A.start, *reach = start + blocks * WARPS;
    for (int place = 0; place < A.cut_rows && start < reach; ++place, ++start) {
        Real product = 0;
        for (long long piece = start[0] / PIECE; piece < start[1] / PIECE; ++piece)
            product = combine<Real>(product, A.pieces[piece], entries == LARGEST);
        update(place, product);
    }
    for (int place = A.cut_rows; place < A.long_rows && start < reach; ++place, ++start) {
        over_lanes(A, gathered, entries, start[0], start[1], lanes);
        update(place, over_warp(lanes, entries == LARGEST));
    }
    for (int first = A.long_rows; first < A.size && start < reach; first += WARP, ++start) {
        over_lanes(A, gathered, entries, start[0], start[1], lanes);
#pragma GCC ivdep
        for (int lane = 0; lane < WARP; ++lane) update(first + lane, lanes[lane]);
    }
}

template <int COUNT, class Form>
inline void reduce(long long size, bool largest, double* parts, Form form) {
    double sums[COUNT] = {}, terms[COUNT];
    for (long long i = 0; i < size; ++i) {
        form(i, terms);
        for (int k = 0; k < COUNT; ++k) sums[k] = combine(sums[k], terms[k], largest);
    }
    for (int k = 0; k < COUNT; ++k) parts[k * blocks] = sums[k];
}

// `reduce` has left each whole result at the front of its row.
inline void each_row_of_parts(const double* parts, int width, bool, double* results) {
    for (int k = 0; k < blocks; ++k) results[k] = parts[k * width];
}
