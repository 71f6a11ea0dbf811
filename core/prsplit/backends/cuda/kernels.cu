
// Loading, bare products and sums. source.py adds a kernel for each of the method's formulas.

// `sorted` lists the nonzeros by rows, or is null if they are in that order. Columns from
// `own_columns` on are ghosts, which follow the other space's `other_size` places.
KERNEL interleave(Matrix A, long long nonzeros, const long long* starts, const long long* sorted,
                  const int* rows, const int* columns, const double* values, const int* place,
                  const int* other_place, int own_columns, int other_size) {
    each(nonzeros, [&](long long k) {
        const long long nonzero = sorted ? sorted[k] : k;
        const int row = rows[nonzero], column = columns[nonzero];
        const long long at = position(A, place[row], k - starts[row]);
        const int source =
            column < own_columns ? other_place[column] : other_size + (column - own_columns);
        if (A.short_index) A.short_index[at] = source;
        if (A.index) A.index[at] = source;
        if (A.bytes) A.bytes[at] = values[nonzero];
        if (A.singles) A.singles[at] = values[nonzero];
        if (A.doubles) A.doubles[at] = values[nonzero];
    });
}

KERNEL multiply_pieces(Matrix A, const double* gathered, int entries) {
    each_piece(A, gathered, entries);
}

KERNEL multiply_pieces32(Matrix A, const float* gathered, int entries) {
    each_piece(A, gathered, entries);
}

KERNEL multiply(Matrix A, const double* gathered, double* result, int entries) {
    each_product(A, gathered, entries, [&](int i, double product) { result[i] = product; });
}

KERNEL multiply32(Matrix A, const float* gathered, float* result, int entries) {
    each_product(A, gathered, entries, [&](int i, float product) { result[i] = product; });
}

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

// One of `values` and `flags` is null.
KERNEL reduce_vector(const double* values, const bool* flags, long long size, int largest,
                     double* parts) {
    reduce<1>(size, largest, parts,
              [&](long long i, double* terms) { terms[0] = values ? values[i] : flags[i]; });
}

KERNEL reduce_parts(const double* parts, int width, int largest, double* results) {
    each_row_of_parts(parts, width, largest, results);
}

// Those of the method's numbers that change between replays of a graph.
KERNEL set_numbers(double* values, double a, double b, double c, double d, double e) {
    each(1, [&](long long) {
        values[0] = a, values[1] = b, values[2] = c, values[3] = d, values[4] = e;
    });
}
