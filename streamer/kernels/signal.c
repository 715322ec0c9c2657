/* Filters and spectra. The NumPy forms are in analysis/signal/ and analysis/velocity/noise.py. */

#include "sums.h"

KERNEL(take_channels) {
    IN_ANY_ORDER
    const bool is_single = next_is_single(call);
    Floats singles = is_single ? floats(call, "nw", READ) : (Floats){0};
    Doubles samples = is_single ? (Doubles){0} : doubles(call, "nw", READ);
    Indices columns = indices(call, "c", READ);
    Doubles raw = doubles(call, "nc", WRITE);
    if (!accepted(call, !call->failed && all_within(columns.at, LENGTH('c'), -1, LENGTH('w')))) return NULL;
    const Size n = LENGTH('n'), n_channels = LENGTH('c');
    double sum = 0;
    for (Size i = 0; i < n; i++) {
        double *restrict taken = ROW(raw, i);
#pragma clang loop vectorize(disable)
        for (Size c = 0; c < n_channels; c++) {
            const Size column = columns.at[c];
            taken[c] = column < 0 ? 0 : is_single ? ROW(singles, i)[column] : ROW(samples, i)[column];
        }
    }
    for (Size i = 0; i < n; i++)
        for (Size c = 0; c < n_channels; c++) sum += ROW(raw, i)[c] * ROW(raw, i)[c];
    return PyFloat_FromDouble(sum);
}

/* So many channels are filtered side by side, for so many samples, which then stay in the cache. */
enum { GROUP = 16, RUN = 64 };

/* Copies `width` values, and fills up to `room` with zeros. */
static inline void load(double *to, const double *from, Size width, Size room) {
    if (width == room) memcpy(to, from, room * sizeof(double));
    else for (Size i = 0; i < room; i++) to[i] = i < width ? from[i] : 0;
}

static void run_section(const double *section, double run[RUN][GROUP], Size n, double *first_state,
                        double *second_state, Size width) {
    const double b0 = section[0], b1 = section[1], b2 = section[2], a1 = section[4], a2 = section[5];
    double states[2][GROUP];
    load(states[0], first_state, width, GROUP);
    load(states[1], second_state, width, GROUP);
    enum { PARTS = GROUP / 4 }; /* GCC keeps a vector in memory if it is wider than a register. */
    typedef double Part __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));
    Part first[PARTS], second[PARTS];
    for (int k = 0; k < PARTS; k++) first[k] = ((Part *)states[0])[k], second[k] = ((Part *)states[1])[k];
    for (Size i = 0; i < n; i++)
        for (int k = 0; k < PARTS; k++) {
            const Part value = ((Part *)run[i])[k], result = b0 * value + first[k];
            first[k] = b1 * value + second[k];
            first[k] -= a1 * result;
            second[k] = b2 * value - a2 * result;
            ((Part *)run[i])[k] = result;
        }
    for (int k = 0; k < PARTS; k++) ((Part *)states[0])[k] = first[k], ((Part *)states[1])[k] = second[k];
    /* On a flat channel the state would sink to subnormal numbers, which take a hundred times as long. */
    for (Size i = 0; i < width; i++) {
        first_state[i] = fabs(states[0][i]) < 1e-100 ? 0 : states[0][i];
        second_state[i] = fabs(states[1][i]) < 1e-100 ? 0 : states[1][i];
    }
}

KERNEL(run_sections) {
    Doubles raw = doubles(call, "nc", READ), sections = doubles(call, "s6", READ);
    Doubles state = doubles(call, "s2c", WRITE), filtered = doubles(call, "cm", WRITE);
    const Size n = LENGTH('n'), kept = LENGTH('m');
    if (!accepted(call, kept > 0 && n >= kept && n % kept == 0)) return NULL;
    const Size decimation = n / kept;
    prefetch(filtered.at, filtered.row * sizeof(double), LENGTH('c'), kept * sizeof(double));
    _Alignas(64) double run[RUN][GROUP];
    for (Size channel = 0; channel < LENGTH('c'); channel += GROUP) {
        const Size width = least(GROUP, LENGTH('c') - channel);
        for (Size start = 0, written = 0; start < n; start += RUN) {
            const Size length = least(RUN, n - start), end = (start + length) / decimation;
            for (Size i = 0; i < length; i++) load(run[i], ROW(raw, start + i) + channel, width, GROUP);
            for (Size s = 0; s < LENGTH('s'); s++)
                run_section(ROW(sections, s), run, length, PLANE_ROW(state, s, 0) + channel,
                            PLANE_ROW(state, s, 1) + channel, width);
            for (Size i = 0; i < width; i++)
                for (Size k = written; k < end; k++)
                    ROW(filtered, channel + i)[k] = run[(k + 1) * decimation - 1 - start][i];
            written = end;
        }
    }
    Py_RETURN_NONE;
}

/* spectra = signals @ transform, for the `HIGH` rows from `row`. Cosines weigh two samples that mirror each
   other alike, and sines oppositely, so half the transform does for their sum and their difference. */
enum { HIGH = 4 };
static void transform_rows(Floats spectra, Floats signals, Floats transform, Size row, Size n_rows, Size n,
                           Size n_parts, float *folded) {
    enum { WIDE = 2 * LANES };
    const Size half = (n + 1) / 2;
    for (Size i = 0; i < n_rows; i++) {
        const float *restrict signal = ROW(signals, row + i);
        float *restrict both = folded + 2 * half * i;
        for (Size k = 0; k < half; k++)
            both[2 * k] = signal[k] + signal[n - 1 - k], both[2 * k + 1] = signal[k] - signal[n - 1 - k];
        if (n % 2) both[n - 1] /= 2;
    }
    for (Size next = 0; next < n_parts; next += WIDE) {
        const Size part = least(next, n_parts - WIDE); /* The last tile overlaps the one before. */
        Lanes tile[HIGH][2] = {0};
        for (Size k = 0; k < half; k++)
            for (int i = 0; i < HIGH; i++) {
                typedef double Twins __attribute__((vector_size(sizeof(Lanes))));
                double twin;
                memcpy(&twin, folded + 2 * (half * i + k), sizeof twin);
                const Lanes both = (Lanes)(Twins){twin, twin, twin, twin};
                for (int j = 0; j < 2; j++)
                    tile[i][j] += both * LANES_AT(ROW(transform, k) + part + j * LANES);
            }
        for (int i = 0; i < HIGH; i++)
            for (int j = 0; i < n_rows && j < 2; j++)
                LANES_AT(ROW(spectra, row + i) + part + j * LANES) = tile[i][j];
    }
}

KERNEL(take_spectra) {
    IN_ANY_ORDER
    Floats signals = floats(call, "pn", READ), transform = floats(call, "nk", READ);
    Floats shares = floats(call, "c", READ), spectra = floats(call, "pk", WRITE);
    Floats by_channel = floats(call, "c", WRITE), by_part = floats(call, "k", WRITE);
    const Size step = whole_number(call), n = LENGTH('n'), n_parts = LENGTH('k');
    const Size apart = LENGTH('p') - LENGTH('c');
    const bool fit = (apart == 0 || apart == 1) && step > 0 && step <= n;
    if (!accepted(call, fit && n_parts >= 2 * LANES && n_parts % 2 == 0)) return NULL;
    float *folded = scratch(call, HIGH * (n + 1) * sizeof(float));
    if (!folded) return NULL;
    prefetch(signals.at, signals.row * sizeof(float), LENGTH('p'), n * sizeof(float));
    for (Size row = 0; row < LENGTH('p'); row += HIGH)
        transform_rows(spectra, signals, transform, row, least(HIGH, LENGTH('p') - row), n, n_parts, folded);
    memset(by_part.at, 0, n_parts * sizeof(float));
    const float before = apart; /* how much of the place before is taken away */
    double rectified = 0;
    for (Size channel = 0; channel < LENGTH('c'); channel++) {
        const float share = shares.at[channel];
        const float *low = ROW(spectra, channel), *high = ROW(spectra, channel + apart);
        float power = 0, size = 0;
#pragma clang loop interleave_count(1)
        for (Size k = 0; k < n_parts; k++) {
            const float part = high[k] - before * low[k];
            power += part * part;
            by_part.at[k] += share * (part * part);
        }
        low = ROW(signals, channel), high = ROW(signals, channel + apart);
        for (Size i = n - step; i < n; i++) size += fabsf(high[i] - before * low[i]);
        by_channel.at[channel] = power;
        rectified += share * size;
    }
    return PyFloat_FromDouble(rectified / step);
}

KERNEL(measure_activity) {
    Floats window = floats(call, "sk", READ);
    const Size n_bins = LENGTH('k') / 2;
    if (!accepted(call, n_bins > 0 && LENGTH('s') > 0)) return NULL;
    double *powers = scratch(call, n_bins * sizeof(double)), sum = 0, moment = 0, below = 0;
    if (!powers) return NULL;
    for (Size step = 0; step < LENGTH('s'); step++)
        for (Size bin = 0; bin < n_bins; bin++)
            powers[bin] += (double)ROW(window, step)[2 * bin] + ROW(window, step)[2 * bin + 1];
    for (Size bin = 0; bin < n_bins; bin++) sum += powers[bin], moment += powers[bin] * (bin + 1);
    if (!(sum > 0)) Py_RETURN_NONE;
    Size middle = 0;
    while (middle < n_bins - 1 && below + powers[middle] < sum / 2) below += powers[middle++];
    const double median = middle + 0.5 + (sum / 2 - below) / powers[middle];
    return Py_BuildValue("ddd", sum / LENGTH('s'), moment / sum, median);
}

/* The same folding, in double precision. Here the places lie side by side, and each part has its own sum. */
KERNEL(transform_frame) {
    enum { PLACES = 4, PARTS = 8 };
    typedef double Places
        __attribute__((vector_size(PLACES * sizeof(double)), aligned(sizeof(double)), may_alias));
    Doubles frame = doubles(call, "np", READ), transform = doubles(call, "nk", READ);
    Floats spectra = floats(call, "pk", WRITE);
    const Size n = LENGTH('n'), half = (n + 1) / 2;
    if (!accepted(call, LENGTH('k') % PARTS == 0)) return NULL;
    Places *folded = scratch(call, 2 * half * sizeof(Places));
    if (!folded) return NULL;
    for (Size first = 0; first < LENGTH('p'); first += PLACES) {
        const Size width = least(PLACES, LENGTH('p') - first);
        for (Size i = 0; i < half; i++) {
            Places early, late;
            load((double *)&early, ROW(frame, i) + first, width, PLACES);
            load((double *)&late, ROW(frame, n - 1 - i) + first, width, PLACES);
            folded[2 * i] = early + late, folded[2 * i + 1] = early - late;
            if (2 * i + 1 == n) folded[2 * i] = early;
        }
        for (Size part = 0; part < LENGTH('k'); part += PARTS) {
            Places sums[PARTS] = {0};
            for (Size i = 0; i < half; i++)
                for (int k = 0; k < PARTS; k++)
                    sums[k] += folded[2 * i + k % 2] * ROW(transform, i)[part + k];
            for (Size j = 0; j < width; j++)
                for (int k = 0; k < PARTS; k++) ROW(spectra, first + j)[part + k] = sums[k][j];
        }
    }
    Py_RETURN_NONE;
}
