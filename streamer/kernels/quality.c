/* Sums over a frame of the quality checks. The NumPy forms are in analysis/quality/. */

#include "sums.h"

static inline double lower(double a, double b) { return a < b ? a : b; }
static inline double higher(double a, double b) { return a > b ? a : b; }

KERNEL(write_contrasts) {
    Doubles samples = doubles(call, "np", READ), contrasts = doubles(call, "c", WRITE);
    const Size apart = whole_number(call), n = LENGTH('n'), count = LENGTH('c');
    if (!accepted(call, n > 0 && apart > 0 && apart <= LENGTH('p') && count == LENGTH('p') - apart))
        return NULL;
    double *restrict means = scratch(call, count * sizeof(double)), *restrict squares = contrasts.at;
    if (!means) return NULL;
    memset(squares, 0, count * sizeof(double));
    for (Size i = 0; i < n; i++)
        for (Size p = 0; p < count; p++) means[p] += ROW(samples, i)[p + apart] - ROW(samples, i)[p];
    for (Size p = 0; p < count; p++) means[p] /= n;
    for (Size i = 0; i < n; i++)
        for (Size p = 0; p < count; p++) {
            const double deviation = ROW(samples, i)[p + apart] - ROW(samples, i)[p] - means[p];
            squares[p] += deviation * deviation;
        }
    for (Size p = 0; p < count; p++) squares[p] /= n;
    Py_RETURN_NONE;
}

KERNEL(write_extremes) {
    Doubles raw = doubles(call, "pn", READ), found = doubles(call, "3p", WRITE);
    const Size n = LENGTH('n');
    if (!accepted(call, n > 0)) return NULL;
    for (Size p = 0; p < LENGTH('p'); p++) {
        const double *signal = ROW(raw, p);
        double lows[LANES], highs[LANES], low = signal[0], high = signal[0];
        for (int k = 0; k < LANES; k++) lows[k] = highs[k] = signal[0];
        Size i = 0, dwells = 0;
        for (; i + LANES <= n; i += LANES)
            for (int k = 0; k < LANES; k++)
                lows[k] = lower(signal[i + k], lows[k]), highs[k] = higher(signal[i + k], highs[k]);
        for (; i < n; i++) low = lower(signal[i], low), high = higher(signal[i], high);
        for (int k = 0; k < LANES; k++) low = lower(lows[k], low), high = higher(highs[k], high);
        for (i = 1; i < n; i++)
            dwells += (signal[i] == signal[i - 1]) & ((signal[i] == low) | (signal[i] == high));
        ROW(found, 0)[p] = low, ROW(found, 1)[p] = high, ROW(found, 2)[p] = dwells;
    }
    Py_RETURN_NONE;
}

KERNEL(write_kurtosis) {
    IN_ANY_ORDER
    Doubles signals = doubles(call, "pn", READ), kurtosis = doubles(call, "p", WRITE);
    const Size n = LENGTH('n');
    if (!accepted(call, n > 0)) return NULL;
    for (Size p = 0; p < LENGTH('p'); p++) {
        const double *signal = ROW(signals, p);
        double mean = 0, second = 0, fourth = 0;
        for (Size i = 0; i < n; i++) mean += signal[i];
        mean /= n;
        for (Size i = 0; i < n; i++) {
            const double square = (signal[i] - mean) * (signal[i] - mean);
            second += square, fourth += square * square;
        }
        kurtosis.at[p] = fourth / n / (second / n * second / n + 1e-30);
    }
    Py_RETURN_NONE;
}

static inline double bend(const double *signal, Size i) {
    return signal[i] - 2 * signal[i + 1] + signal[i + 2];
}

KERNEL(write_fast_products) {
    IN_ANY_ORDER
    Doubles signals = doubles(call, "pn", READ), products = doubles(call, "p", WRITE);
    const Size apart = whole_number(call);
    if (!accepted(call, apart >= 0)) return NULL;
    for (Size p = 0; p < LENGTH('p'); p++) {
        double sum = 0;
        for (Size i = 0; apart < LENGTH('p') - p && i < LENGTH('n') - 2; i++)
            sum += bend(ROW(signals, p), i) * bend(ROW(signals, p + apart), i);
        products.at[p] = sum;
    }
    Py_RETURN_NONE;
}

KERNEL(write_odd_products) {
    IN_ANY_ORDER
    Doubles signals = doubles(call, "pn", READ), odd = doubles(call, "c", WRITE);
    const Size apart = whole_number(call);
    if (!accepted(call, apart > 0 && apart <= LENGTH('p') && LENGTH('c') == LENGTH('p') - 2 * apart))
        return NULL;
    for (Size p = 0; p < LENGTH('c'); p++) {
        const double *a = ROW(signals, p), *b = ROW(signals, p + apart), *c = ROW(signals, p + 2 * apart);
        double sum = 0;
        for (Size i = 0; i < LENGTH('n') - 1; i++)
            sum += (b[i] - a[i]) * (c[i + 1] - b[i + 1]) - (b[i + 1] - a[i + 1]) * (c[i] - b[i]);
        odd.at[p] = sum;
    }
    Py_RETURN_NONE;
}
