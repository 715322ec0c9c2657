/* From the electrodes to the window's delay. The NumPy forms are in delay/ and analysis/velocity/. */

#include "sums.h"

KERNEL(combine) {
    Floats weights = floats(call, "cp", READ), signals = floats(call, "pn", READ);
    Floats channels = floats(call, "cn", WRITE);
    Size *places = accepted(call, true) ? scratch(call, LENGTH('p') * sizeof(Size)) : NULL;
    if (!places) return NULL;
    for (Size i = 0; i < LENGTH('c'); i++) {
        const Size n_places = nonzero(ROW(weights, i), LENGTH('p'), places);
        mix(ROW(channels, i), ROW(weights, i), places, n_places, signals.at, signals.row, LENGTH('n'));
    }
    Py_RETURN_NONE;
}

/* The layout of `Lags`, and whether a row of this width can have it. */
typedef struct { Size cross, n_cross, n_auto, first, second; bool fits; } Lags;

static Lags lags_of(Size cross, Size width) {
    if (cross < 0 || cross > width) return (Lags){0};
    const Size n_cross = 2 * cross + 1, n_auto = (width - n_cross) / 2;
    const bool fits = n_auto > 0 && n_auto <= cross + 1 && n_cross + 2 * n_auto == width;
    return (Lags){cross, n_cross, n_auto, n_cross, n_cross + n_auto, fits};
}

/* The products of `one` with `other` and with its next `count` - 1 shifts, four at a time. */
static inline void shifted_dots(float *out, Size count, const float *one, const float *other, Size n) {
    Size lag = 0;
    for (; lag + 4 <= count; lag += 4) {
        Lanes lanes[4] = {0};
        Size i = 0;
        for (; i + LANES <= n; i += LANES)
            for (int k = 0; k < 4; k++) lanes[k] += LANES_AT(one + i) * LANES_AT(other + i + lag + k);
        for (int k = 0; k < 4; k++) out[lag + k] = total(lanes[k]);
        for (; i < n; i++)
            for (int k = 0; k < 4; k++) out[lag + k] += one[i] * other[i + lag + k];
    }
    for (; lag < count; lag++) out[lag] = dot(one, other + lag, n);
}

KERNEL(lagged_products) {
    Floats signals = floats(call, "2pm", WRITE), rows = floats(call, "pw", WRITE);
    const Lags lags = lags_of(whole_number(call), LENGTH('w'));
    const Size reach = lags.cross, n = LENGTH('m') - reach;
    if (!accepted(call, lags.fits && n > 0)) return NULL;
    const Size middle = least(reach / 2, reach - (lags.n_auto - 1));
    for (Size pair = 0; pair < LENGTH('p'); pair++) {
        float *first = PLANE_ROW(signals, 0, pair), *second = PLANE_ROW(signals, 1, pair);
        float *row = ROW(rows, pair);
        for (Size k = 0; k < reach; k++) {
            Lanes even = {0}, odd = {0};
            Size i = 0;
            for (; i + LANES <= n; i += LANES) {
                even += LANES_AT(first + reach - k + i) * LANES_AT(second + k + i);
                odd += LANES_AT(first + reach - k - 1 + i) * LANES_AT(second + k + i);
            }
            row[2 * k] = total(even), row[2 * k + 1] = total(odd);
            for (; i < n; i++) {
                row[2 * k] += first[reach - k + i] * second[k + i];
                row[2 * k + 1] += first[reach - k - 1 + i] * second[k + i];
            }
        }
        row[2 * reach] = dot(first, second + reach, n);
        shifted_dots(row + lags.first, lags.n_auto, first + middle, first + middle, n);
        shifted_dots(row + lags.second, lags.n_auto, second + middle, second + middle, n);
        memmove(first, first + n, reach * sizeof(float));
        memmove(second, second + n, reach * sizeof(float));
    }
    Py_RETURN_NONE;
}

KERNEL(screen_step) {
    Floats rows = floats(call, "pw", READ), limits = floats(call, "2p", READ);
    Indices peak_columns = indices(call, "p", READ);
    Floats table = floats(call, "pw", WRITE);
    Doubles energies = doubles(call, "p", WRITE);
    Indices disturbed_steps = indices(call, "p", WRITE);
    const Size width = LENGTH('w');
    const Lags lags = lags_of(whole_number(call), width);
    if (!accepted(call, !call->failed && lags.fits && all_within(peak_columns.at, LENGTH('p'), 0, width)))
        return NULL;
    for (Size pair = 0; pair < LENGTH('p'); pair++) {
        const float *row = ROW(rows, pair), energy = row[lags.first] + row[lags.second];
        const bool is_disturbed =
            energy > ROW(limits, 0)[pair] && row[peak_columns.at[pair]] < ROW(limits, 1)[pair] * energy;
        if (is_disturbed) memset(ROW(table, pair), 0, width * sizeof(float));
        else memmove(ROW(table, pair), row, width * sizeof(float));
        energies.at[pair] = is_disturbed ? 0 : energy;
        disturbed_steps.at[pair] += is_disturbed;
    }
    Py_RETURN_NONE;
}

KERNEL(pool_pairs) {
    Floats tables = floats(call, "npw", READ), sides = floats(call, "2p", READ);
    Doubles noise = doubles(call, "w", READ), pooled = doubles(call, "nw", WRITE);
    const Size width = LENGTH('w'), n_pairs = LENGTH('p');
    const Lags lags = lags_of(whole_number(call), width);
    if (!accepted(call, lags.fits)) return NULL;
    Size *up = scratch(call, 2 * n_pairs * sizeof(Size) + 2 * width * sizeof(float));
    if (!up) return NULL;
    Size *down = up + n_pairs;
    float *rising = (float *)(down + n_pairs), *falling = rising + width;
    const Size n_up = nonzero(ROW(sides, 0), n_pairs, up), n_down = nonzero(ROW(sides, 1), n_pairs, down);
    for (Size step = 0; step < LENGTH('n'); step++) {
        mix(rising, ROW(sides, 0), up, n_up, PLANE_ROW(tables, step, 0), tables.row, width);
        mix(falling, ROW(sides, 1), down, n_down, PLANE_ROW(tables, step, 0), tables.row, width);
        for (Size k = 0; k < width; k++) {
            const Size reversed = k < lags.first    ? lags.first - 1 - k
                                  : k < lags.second ? k + lags.n_auto
                                                    : k - lags.n_auto;
            ROW(pooled, step)[k] = (rising[k] + falling[reversed]) - noise.at[k];
        }
    }
    Py_RETURN_NONE;
}

/* `Clap.tables`, with its scales and warps on one axis. */
typedef struct { Doubles tables; Size n_scales, n_warps, width; double per_sample; } Clap;
typedef struct { double pull, energy, shared_energy, aligned_product; } Terms;

static Size nearest_warp(Clap clap, double delay) {
    const double warp = delay * clap.per_sample;
    return warp > 0 ? (Size)nearbyint(clip(warp, 0, clap.n_warps - 1)) : 0;
}

static Terms terms(Clap clap, Size scale, Size warp, const double *row) {
    double sums[4] = {0};
    for (Size k = 0; k < clap.width; k++)
        for (int j = 0; j < 4; j++)
            sums[j] += row[k] * PLANE_ROW(clap.tables, scale * clap.n_warps + warp, k)[j];
    return (Terms){sums[0], sums[1], sums[2], sums[3]};
}

KERNEL(read_window) {
    Doubles rows = doubles(call, "nw", READ);
    const Size newest = whole_number(call), n = LENGTH('n'), width = LENGTH('w');
    Clap clap = {.tables = doubles(call, "tw4", READ), .width = width};
    Doubles warps = doubles(call, "d", READ);
    const Lags lags = lags_of(whole_number(call), width);
    double delay = number(call);
    const double least_energy = number(call), most_leverage = number(call);
    const bool fit = lags.fits && n > 2 && newest >= 0 && newest < n && LENGTH('d') > 1;
    if (!accepted(call, fit && LENGTH('t') >= LENGTH('d'))) return NULL;
    clap.n_warps = LENGTH('d'), clap.n_scales = LENGTH('t') / LENGTH('d'), clap.per_sample = 1 / warps.at[1];
    double *sum = scratch(call, (width + 3 * n) * sizeof(double));
    if (!sum) return NULL;

    for (Size step = 0; step < n; step++)
        for (Size k = 0; k < width; k++) sum[k] += ROW(rows, step)[k];
    const double energy = sum[lags.first] + sum[lags.second];
    if (energy <= least_energy) Py_RETURN_NONE;
    for (Size scale = 0; scale < clap.n_scales; scale++) {
        const Size warp = nearest_warp(clap, delay);
        const Terms whole = terms(clap, scale, warp, sum);
        if (!(whole.energy > 0)) Py_RETURN_NONE;
        delay = warp / clap.per_sample + whole.pull / whole.energy;
    }

    /* The line through the steps' delays, as in `fit_line`. */
    const Size finest = clap.n_scales - 1, warp = nearest_warp(clap, delay);
    double *times = sum + width, *pulls = times + n, *weights = pulls + n;
    double p0 = 0, p1 = 0, w0 = 0, w1 = 0, w2 = 0, squares = 0;
    for (Size step = 0; step < n; step++) {
        const Terms own = terms(clap, finest, warp, ROW(rows, (newest + 1 + step) % n));
        const double t = times[step] = (2.0 * step + 1) / n - 1;
        pulls[step] = own.pull, weights[step] = own.shared_energy;
        p0 += pulls[step], p1 += t * pulls[step];
        w0 += weights[step], w1 += t * weights[step], w2 += t * t * weights[step];
    }
    const double determinant = w0 * w2 - w1 * w1;
    if (!(w0 > 0 && most_leverage * determinant > w0 * w2 && w0 * w2 > 0)) Py_RETURN_NONE;
    const double offset = (w2 * p0 - w1 * p1) / determinant, drift = (w0 * p1 - w1 * p0) / determinant;
    for (Size step = 0; step < n; step++) {
        const double influence = (w2 - w1 * times[step]) / determinant;
        const double error = (pulls[step] - weights[step] * (offset + drift * times[step])) * influence;
        squares += error * error;
    }
    const double centre = warp / clap.per_sample + offset;
    const double aligned = terms(clap, finest, nearest_warp(clap, centre), sum).aligned_product;
    return Py_BuildValue("dddd", centre, drift, squares * n / (n - 2), 2 * aligned / energy);
}

KERNEL(mean_offset) {
    Doubles offsets = doubles(call, "p", READ), pulls = doubles(call, "p", READ);
    Doubles energies = doubles(call, "np", READ);
    if (!accepted(call, true)) return NULL;
    double sum = 0, weight = 0;
    for (Size pair = 0; pair < LENGTH('p'); pair++) {
        double energy = 0;
        for (Size step = 0; step < LENGTH('n'); step++) energy += ROW(energies, step)[pair];
        sum += offsets.at[pair] * pulls.at[pair] * energy, weight += pulls.at[pair] * energy;
    }
    return PyFloat_FromDouble(weight > 0 ? sum / weight : 0);
}

KERNEL(weighted_mean) {
    Doubles values = doubles(call, "p", READ), weights = doubles(call, "p", READ);
    if (!accepted(call, true)) return NULL;
    double sum = 0, weight = 0;
    for (Size i = 0; i < LENGTH('p'); i++) sum += values.at[i] * weights.at[i], weight += weights.at[i];
    return PyFloat_FromDouble(weight > 0 ? sum / weight : 0);
}

KERNEL(find_peaks) {
    Floats blocks = floats(call, "bpw", READ), block_steps = floats(call, "bp", READ);
    const Size newest = whole_number(call), n_blocks = whole_number(call), kept = LENGTH('b');
    Doubles noise = doubles(call, "pw", READ), rows = doubles(call, "pw", WRITE);
    Doubles found = doubles(call, "6p", WRITE);
    const Size width = LENGTH('w');
    const Lags lags = lags_of(whole_number(call), width);
    const bool fit = lags.fits && lags.cross > 0 && newest >= 0 && newest < kept && n_blocks <= kept;
    float *sum = accepted(call, fit) ? scratch(call, width * sizeof(float)) : NULL;
    if (!sum) return NULL;
    for (Size pair = 0; pair < LENGTH('p'); pair++) {
        double steps = 0, *row = ROW(rows, pair);
        memset(sum, 0, width * sizeof(float));
        for (Size age = 0, block = newest; age < n_blocks; age++, block = (block ? block : kept) - 1) {
            add_weighted(sum, 1, PLANE_ROW(blocks, block, pair), width);
            steps += ROW(block_steps, block)[pair];
        }
        for (Size k = 0; k < width; k++) row[k] = sum[k] - steps * ROW(noise, pair)[k];
        const double first = sum[lags.first], second = sum[lags.second], norm = sqrt(first * second + 1e-200);
        Size top = 1;
        for (Size k = 2; k < lags.n_cross - 1; k++)
            if (row[k] > row[top]) top = k;
        const double before = row[top - 1] / norm, peak = row[top] / norm, after = row[top + 1] / norm;
        const double shift = clip((after - before) / (2 * fmax(2 * peak - before - after, 1e-9)), -1, 1);
        const double height = peak + shift * (after - before) / 4;
        const Size mirror = lags.n_cross - 1 - top, beside = mirror - (shift > 0) + (shift < 0);
        const double twin = (row[mirror] + fabs(shift) * (row[beside] - row[mirror])) / norm;
        ROW(found, 0)[pair] = top - lags.cross + shift;
        ROW(found, 1)[pair] = height;
        ROW(found, 2)[pair] = height - twin;
        ROW(found, 3)[pair] = 2 * sum[top] / (first + second + 1e-200);
        ROW(found, 4)[pair] = (first + second) / fmax(steps, 1);
        ROW(found, 5)[pair] = steps;
    }
    Py_RETURN_NONE;
}

static int rising_order(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

KERNEL(pool_spectra) {
    Floats frames = floats(call, "fek", READ), weights = floats(call, "ce", READ);
    Doubles directions = doubles(call, "p", WRITE);
    const double outlier = number(call);
    Doubles pooled = doubles(call, "3b", WRITE);
    const Size n_pairs = LENGTH('p'), n_bins = LENGTH('b'), n_parts = LENGTH('k'), n_places = LENGTH('e');
    if (!accepted(call, LENGTH('c') == 2 * n_pairs && n_parts == 2 * n_bins)) return NULL;
    const Size n_floats = (3 * n_pairs + 2) * n_parts;
    const Size bytes = 2 * n_pairs * sizeof(double) + 2 * n_places * sizeof(Size) + n_floats * sizeof(float);
    double *loudness = scratch(call, bytes);
    if (!loudness) return NULL;
    double *ordered = loudness + n_pairs;
    Size *places = (Size *)(ordered + n_pairs), n_loud = 0;
    float *first = (float *)(places + 2 * n_places), *second = first + n_parts, *spectra = second + n_parts;

    for (Size pair = 0; pair < n_pairs; pair++) {
        if (directions.at[pair] == 0) continue;
        const float *of_first = ROW(weights, pair), *of_second = ROW(weights, n_pairs + pair);
        const Size n_first = nonzero(of_first, n_places, places);
        const Size n_second = nonzero(of_second, n_places, places + n_places);
        /* Real and imaginary parts stay apart until they have been summed over the frames. */
        float *power = spectra + 3 * pair * n_parts, *like = power + n_parts, *unlike = like + n_parts;
        for (Size frame = 0; frame < LENGTH('f'); frame++) {
            const float *electrodes = PLANE_ROW(frames, frame, 0);
            mix(first, of_first, places, n_first, electrodes, frames.row, n_parts);
            mix(second, of_second, places + n_places, n_second, electrodes, frames.row, n_parts);
            Size k = 0;
            for (; k + LANES <= n_parts; k += LANES) {
                const Lanes a = LANES_AT(first + k), b = LANES_AT(second + k);
                LANES_AT(power + k) += a * a + b * b;
                LANES_AT(like + k) += a * b;
                LANES_AT(unlike + k) += a * __builtin_shufflevector(b, b, 1, 0, 3, 2, 5, 4, 7, 6);
            }
            for (; k < n_parts; k++) {
                power[k] += first[k] * first[k] + second[k] * second[k];
                like[k] += first[k] * second[k];
                unlike[k] += first[k] * second[k ^ 1];
            }
        }
        for (Size k = 0; k < n_parts; k++) loudness[pair] += power[k];
        if (loudness[pair] > 0) ordered[n_loud++] = loudness[pair];
    }
    if (!n_loud) return PyFloat_FromDouble(0);

    qsort(ordered, n_loud, sizeof(double), rising_order);
    const double limit = outlier * (ordered[n_loud / 2] + ordered[(n_loud - 1) / 2]) / 2;
    double sum = 0;
    for (int i = 0; i < 3; i++) memset(ROW(pooled, i), 0, n_bins * sizeof(double));
    for (Size pair = 0; pair < n_pairs; pair++) {
        if (!(loudness[pair] < limit)) directions.at[pair] = 0;
        const double sign = directions.at[pair], weight = fabs(sign);
        sum += weight;
        const float *power = spectra + 3 * pair * n_parts, *like = power + n_parts, *unlike = like + n_parts;
        for (Size bin = 0, k = 0; weight != 0 && bin < n_bins; bin++, k += 2) {
            ROW(pooled, 0)[bin] += weight * (power[k] + power[k + 1]) / 2;
            ROW(pooled, 1)[bin] += weight * (like[k] + like[k + 1]);
            ROW(pooled, 2)[bin] += sign * (unlike[k] - unlike[k + 1]);
        }
    }
    return PyFloat_FromDouble(sum);
}

typedef struct { double least_correlation, clear, too_slow, edge_correlation, widest_hole; } ZoneLimits;

/* `seen` has room for the `n` pairs. */
static double zone_in_column(const double *shares, const double *correlations, Size n, ZoneLimits limits,
                             Size *seen) {
    Size count = 0, split = 0;
    double score = 0;
    for (Size pair = 0; pair < n; pair++)
        if (correlations[pair] > limits.least_correlation && fabs(shares[pair]) <= limits.too_slow)
            seen[count++] = pair, score += shares[pair];
    double best = score;
    for (Size i = 0; i < count; i++)
        if ((score -= 2 * shares[seen[i]]) > best) best = score, split = i + 1;
    if (!count || best < 2 * limits.clear) return NAN;
    if (split > 0 && split < count) {
        const Size low = seen[split - 1], high = seen[split];
        const double falling = shares[low], rising = shares[high];
        if (high - low > limits.widest_hole) return NAN;
        if (fmin(-falling, rising) < limits.clear && high - low > 1)
            return -falling < rising ? low - falling : high - rising;
        return low + (high - low) * falling / (falling - rising);
    }
    const Size edge = split ? n - 1 : 0;
    const bool is_near = seen[split ? count - 1 : 0] == edge && fabs(shares[edge]) < limits.clear;
    return is_near && correlations[edge] > limits.edge_correlation ? edge - shares[edge] : NAN;
}

KERNEL(write_zones) {
    Doubles shares = doubles(call, "cp", READ), correlations = doubles(call, "cp", READ);
    Doubles places = doubles(call, "c", WRITE), given = doubles(call, "5", READ);
    if (!accepted(call, LENGTH('p') > 0)) return NULL;
    const ZoneLimits limits = {given.at[0], given.at[1], given.at[2], given.at[3], given.at[4]};
    Size *seen = scratch(call, LENGTH('p') * sizeof(Size));
    if (!seen) return NULL;
    for (Size c = 0; c < LENGTH('c'); c++)
        places.at[c] = zone_in_column(ROW(shares, c), ROW(correlations, c), LENGTH('p'), limits, seen);
    Py_RETURN_NONE;
}
