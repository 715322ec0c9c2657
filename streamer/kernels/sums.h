/* Sums over runs of numbers. Their order is fixed by the build, so like inputs always give like bits. */

#include "call.h"

/* Lets the compiler add in several lanes at once. GCC is told so by its options, in hatch_build.py. */
#ifdef __clang__
#define IN_ANY_ORDER _Pragma("clang fp reassociate(on)")
#else
#define IN_ANY_ORDER
#pragma GCC diagnostic ignored "-Wunknown-pragmas"
#endif

enum { LANES = 8 };
typedef float Lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));
#define LANES_AT(pointer) (*(Lanes *)(pointer))

/* Between two hops the caches grow cold. Asked for all at once, the rows arrive side by side. */
static inline void prefetch(const void *rows, Size stride, Size n_rows, Size bytes) {
    for (Size at = 0; at < bytes; at += 64)
        for (Size i = 0; i < n_rows; i++) __builtin_prefetch((const char *)rows + i * stride + at, 0, 2);
}

static inline float total(Lanes v) {
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

static inline float dot(const float *a, const float *b, Size n) {
    Lanes lanes = {0};
    Size i = 0;
    for (; i + LANES <= n; i += LANES) lanes += LANES_AT(a + i) * LANES_AT(b + i);
    float sum = total(lanes);
    for (; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* sums += weight * values */
static inline void add_weighted(float *sums, float weight, const float *values, Size n) {
    Size i = 0;
    for (; i + LANES <= n; i += LANES) LANES_AT(sums + i) += weight * LANES_AT(values + i);
    for (; i < n; i++) sums[i] += weight * values[i];
}

static inline bool any_in_lanes(const float *values) {
#if __has_builtin(__builtin_reduce_or)
    return __builtin_reduce_or(LANES_AT(values) != 0);
#else
    typedef long long Words __attribute__((vector_size(sizeof(Lanes))));
    const Words set = (Words)(LANES_AT(values) != 0);
    return set[0] | set[1] | set[2] | set[3];
#endif
}

/* Writes the places of the weights that are not zero, and returns their number. A pair has few. */
static inline Size nonzero(const float *weights, Size n, Size *places) {
    Size found = 0;
    for (Size first = 0; first < n; first += LANES) {
        if (first + LANES <= n && !any_in_lanes(weights + first)) continue;
        for (Size i = first; i < least(first + LANES, n); i++) places[found] = i, found += weights[i] != 0;
    }
    return found;
}

/* sums = the sum of those rows, which lie `stride` apart, each times its weight */
static inline void mix(float *sums, const float *weights, const Size *places, Size n_places,
                       const float *rows, Size stride, Size n) {
    enum { WIDE = 2 * LANES };
    for (Size next = 0; n >= WIDE && next < n; next += WIDE) {
        const Size i = least(next, n - WIDE); /* The last run overlaps the one before. */
        Lanes low = {0}, high = {0};
        for (Size k = 0; k < n_places; k++) {
            const float *row = rows + places[k] * stride + i;
            low += weights[places[k]] * LANES_AT(row), high += weights[places[k]] * LANES_AT(row + LANES);
        }
        LANES_AT(sums + i) = low, LANES_AT(sums + i + LANES) = high;
    }
    for (Size i = 0; n < WIDE && i < n; i++) {
        sums[i] = 0;
        for (Size k = 0; k < n_places; k++) sums[i] += weights[places[k]] * rows[places[k] * stride + i];
    }
}
