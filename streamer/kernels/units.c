/* Following motor units. The NumPy forms are in analysis/units/. */

#include "sums.h"

KERNEL(take_step) {
    Doubles raw = doubles(call, "nc", READ);
    const double limit = number(call);
    Doubles filtered = doubles(call, "cm", READ);
    Floats signals = floats(call, "mc", WRITE);
    const Size n_channels = LENGTH('c');
    if (!accepted(call, LENGTH('n') > 0)) return NULL;
    double *restrict low = scratch(call, 2 * n_channels * sizeof(double)), *restrict high = low + n_channels;
    if (!low) return NULL;
    for (Size c = 0; c < n_channels; c++) low[c] = high[c] = raw.at[c];
    for (Size i = 1; i < LENGTH('n'); i++)
        for (Size c = 0; c < n_channels; c++) {
            const double value = ROW(raw, i)[c];
            low[c] = value < low[c] ? value : low[c], high[c] = value > high[c] ? value : high[c];
        }
    for (Size c = 0; c < n_channels; c++)
        for (Size i = 0; i < LENGTH('m'); i++) ROW(signals, i)[c] = ROW(filtered, c)[i];
    bool all = true;
    for (Size c = 0; c < n_channels; c++) all &= -limit < low[c] && low[c] < high[c] && high[c] < limit;
    return PyBool_FromLong(all);
}

/* The sums of so many samples and filters just fit into the registers. */
enum { SAMPLES = 4, FILTERS = 3 };

KERNEL(write_sources) {
    Floats signals = floats(call, "nc", READ), filters = floats(call, "utc", READ);
    const Size stride = whole_number(call);
    Floats sources = floats(call, "mu", WRITE);
    Doubles variances = doubles(call, "u", WRITE);
    const double share = number(call);
    const Size n = LENGTH('m'), n_units = LENGTH('u'), taps = LENGTH('t'), n_channels = LENGTH('c');
    const bool fit = n > 0 && stride > 0 && stride <= LENGTH('n') && n + (taps - 1) * stride == LENGTH('n');
    if (!accepted(call, fit)) return NULL;
    for (Size unit = 0; unit < n_units; unit += FILTERS)
        for (Size sample = 0; sample < n; sample += SAMPLES) {
            Lanes sums[SAMPLES][FILTERS] = {0};
            float rest[SAMPLES][FILTERS] = {0};
            for (Size tap = 0; tap < taps; tap++) {
                const float *x[SAMPLES], *w[FILTERS]; /* Beyond the end, the last one is repeated. */
                for (Size i = 0; i < SAMPLES; i++)
                    x[i] = ROW(signals, least(sample + i, n - 1) + tap * stride);
                for (Size k = 0; k < FILTERS; k++)
                    w[k] = PLANE_ROW(filters, least(unit + k, n_units - 1), tap);
                Size c = 0;
                for (; c + LANES <= n_channels; c += LANES)
                    for (Size i = 0; i < SAMPLES; i++)
                        for (Size k = 0; k < FILTERS; k++)
                            sums[i][k] += LANES_AT(x[i] + c) * LANES_AT(w[k] + c);
                for (; c < n_channels; c++)
                    for (Size i = 0; i < SAMPLES; i++)
                        for (Size k = 0; k < FILTERS; k++) rest[i][k] += x[i][c] * w[k][c];
            }
            for (Size i = 0; i < SAMPLES; i++)
                for (Size k = 0; k < FILTERS; k++)
                    if (sample + i < n && unit + k < n_units)
                        ROW(sources, sample + i)[unit + k] = total(sums[i][k]) + rest[i][k];
        }
    for (Size unit = 0; unit < n_units; unit++) {
        double squares = 0;
        for (Size i = 0; i < n; i++) squares += ROW(sources, i)[unit] * ROW(sources, i)[unit];
        variances.at[unit] += share * (squares / n - variances.at[unit]);
    }
    Py_RETURN_NONE;
}

KERNEL(source_peaks) {
    Floats sources = floats(call, "nu", READ);
    Doubles limits = doubles(call, "u2", READ);
    const Size reach = whole_number(call);
    if (!accepted(call, reach > 0 && reach <= LENGTH('n'))) return NULL;
    PyObject *peaks = PyList_New(0);
    for (Size i = reach; peaks && i < LENGTH('n') - reach; i++)
        for (Size unit = 0; peaks && unit < LENGTH('u'); unit++) {
            const double value = ROW(sources, i)[unit];
            bool is_peak = value >= ROW(limits, unit)[0] && value < ROW(limits, unit)[1];
            is_peak = is_peak && value > ROW(sources, i - 1)[unit];
            for (Size k = i - reach; is_peak && k <= i + reach; k++) is_peak = value >= ROW(sources, k)[unit];
            if (!is_peak) continue;
            PyObject *peak = Py_BuildValue("nnd", i - reach, unit, value);
            if (!peak || PyList_Append(peaks, peak)) Py_CLEAR(peaks);
            Py_XDECREF(peak);
        }
    return peaks;
}

KERNEL(subtract) {
    Floats signals = floats(call, "nc", WRITE);
    Indices starts = indices(call, "s", READ);
    Floats potential = floats(call, "lc", READ);
    if (!accepted(call, true)) return NULL;
    for (Size s = 0; s < LENGTH('s'); s++) {
        const Size start = starts.at[s];
        if (start <= -LENGTH('l') || start >= LENGTH('n')) continue;
        for (Size i = start < 0 ? -start : 0; i < least(LENGTH('l'), LENGTH('n') - start); i++)
            add_weighted(ROW(signals, start + i), -1, ROW(potential, i), LENGTH('c'));
    }
    Py_RETURN_NONE;
}

KERNEL(add_halves) {
    Floats signals = floats(call, "nc", READ);
    Indices starts = indices(call, "s", READ);
    const Size stride = whole_number(call);
    Floats halves = floats(call, "2lc", WRITE);
    const bool fit = !call->failed && LENGTH('l') > 0 && stride > 0 && stride <= LENGTH('n');
    const Size end = fit ? LENGTH('n') - (LENGTH('l') - 1) * stride : 0;
    if (!accepted(call, fit && all_within(starts.at, LENGTH('s'), 0, end))) return NULL;
    for (Size s = 0; s < LENGTH('s'); s++)
        for (Size i = 0; i < LENGTH('l'); i++)
            add_weighted(PLANE_ROW(halves, s % 2, i), 1, ROW(signals, starts.at[s] + i * stride),
                         LENGTH('c'));
    Py_RETURN_NONE;
}

/* The variance of a weighted sum of running means over `width`, over that of independent errors. */
static double inflation(const double *weights, Size n, Size width) {
    double running = 0, sums = 0, squares = 0;
    for (Size i = 0; i < n + width - 1; i++) {
        if (i < n) running += weights[i], squares += weights[i] * weights[i];
        if (i >= width) running -= weights[i - width];
        sums += running * running;
    }
    return sums / width / squares;
}

KERNEL(fit_with_offsets) {
    Doubles points = doubles(call, "n3", READ);
    const Size n_sets = whole_number(call), width = whole_number(call), n = LENGTH('n');
    const double most_likeness = number(call);
    bool fit = !call->failed && width > 0 && width <= n && n_sets > 0 && n_sets <= n;
    for (Size i = 0; fit && i < n; i++) fit = ROW(points, i)[2] >= 0 && ROW(points, i)[2] < n_sets;
    if (!accepted(call, fit)) return NULL;
    double *x = scratch(call, (3 * n + 3 * n_sets) * sizeof(double));
    if (!x) return NULL;
    double *y = x + n, *ones = y + n, (*sums)[3] = (void *)(ones + n);
    double xx = 0, xy = 0, squares = 0, lagged = 0;
    for (Size i = 0; i < n; i++) {
        double *set = sums[(Size)ROW(points, i)[2]];
        set[0] += ROW(points, i)[0], set[1] += ROW(points, i)[1], set[2]++;
    }
    for (Size i = 0; i < n; i++) {
        const double *point = ROW(points, i), *set = sums[(Size)point[2]];
        x[i] = point[0] - set[0] / set[2], y[i] = point[1] - set[1] / set[2], ones[i] = 1;
        xx += x[i] * x[i], xy += x[i] * y[i];
    }
    const double slope = xy / xx, initial = points.at[1] - y[0] + slope * x[0], of_x = inflation(x, n, width);
    for (Size i = 0; i < n; i++) {
        y[i] -= slope * x[i];
        squares += y[i] * y[i], lagged += i ? y[i] * y[i - 1] : 0;
    }
    const double variance = squares / fmax(1, n - inflation(ones, n, width) - of_x);
    const double likeness = fmin(lagged / (squares + 1e-30), most_likeness);
    const double alike = fmax(of_x, (1 + likeness) / (1 - likeness));
    return Py_BuildValue("ddd", initial, slope, sqrt(variance * alike / xx));
}
