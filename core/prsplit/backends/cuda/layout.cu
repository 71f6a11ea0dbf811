// A matrix as layout.py stores it, and the arithmetic of one nonzero. source.py joins the .cu files
// into the texts that are compiled. They include nothing, so NVRTC needs no headers.

// As in gpu.py and layout.py. NVRTC would give a constexpr variable a place in global memory.
enum { BLOCK = 256, WARP = 32, WARPS = BLOCK / WARP, PIECE = 256 };

// Asked for no number of blocks at once, the compiler spills registers to fit in eight.
#define BLOCKS_AT_ONCE 4
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, BLOCKS_AT_ONCE)

// For translate.py.
#define INFINITE __longlong_as_double(0x7ff0000000000000LL)
#define NOT_A_NUMBER __longlong_as_double(0x7ff8000000000000LL)
template <class Real, int COUNT> struct Tuple { Real at[COUNT]; };

// Of the two kinds of index, one is null. So are the kinds of entry that are not needed.
struct Matrix {
    long long size;       // of its row space
    long long long_rows;  // the first places, which have a slice each
    long long cut_rows;   // the first of those, whose slices are cut into pieces
    const long long* start;  // where each slice's entries begin
    unsigned short* short_index;
    int* index;
    signed char* bytes;
    float* singles;
    double* doubles;
    double* pieces;  // the product of each piece
};

enum Entries { SIGNED, ABSOLUTE, LARGEST, PATTERN, LOGARITHM };  // as in protocol.py

// Calls use(indices, entries) with the arrays that a product in this precision reads.
template <class Real, class Use>
__device__ inline Real with_storage(const Matrix& A, Use use) {
    const auto with_entries = [&](const auto* entries) {
        return A.short_index ? use(A.short_index, entries) : use(A.index, entries);
    };
    if (A.bytes) return with_entries(A.bytes);
    if constexpr (sizeof(Real) == sizeof(double))
        if (A.doubles) return with_entries(A.doubles);
    return with_entries(A.singles);
}

// Padding has a = 0, and gives 0 even where it gathers an infinity.
template <class Real>
__device__ inline Real term(Real a, Real v, int entries) {
    const Real size = a < 0 ? -a : a;
    Real result = (entries == SIGNED ? a : size) * v;
    if (entries == PATTERN) result = v;
    if (entries == LOGARITHM) result = log((double)size) + v;
    return a != 0 ? result : 0;
}

// A sum or a maximum. Not fmax, which would hide a NaN.
template <class Real>
__device__ inline Real combine(Real a, Real b, bool largest) {
    return !largest ? a + b : a > b || a != a ? a : b;
}

// Where the row in this place keeps its nonzero of this rank.
__device__ inline long long position(const Matrix& A, int place, long long rank) {
    if (place < A.long_rows) return A.start[place] + rank;
    return A.start[A.long_rows + (place - A.long_rows) / WARP] + rank * WARP + place % WARP;
}
