/* The quick test for a stimulator's artefact. The NumPy form is in analysis/stimuli/artefact.py. */

#include "call.h"

KERNEL(most_bent) {
    Doubles raw = doubles(call, "nc", READ), past = doubles(call, "pc", WRITE), usual = doubles(call, "c", WRITE);
    const double factor = number(call), smallest = number(call), follow = number(call);
    const Size n = LENGTH('n'), width = LENGTH('c'), kept = LENGTH('p'), lag = kept / 2;
    if (!accepted(call, n > 0 && lag > 0 && kept == 2 * lag)) return NULL;
    double *restrict sums = scratch(call, 2 * width * sizeof(double));
    if (!sums) return NULL;
    double *restrict limits = sums + width;
    for (Size c = 0; c < width; c++) limits[c] = factor * usual.at[c] > smallest ? factor * usual.at[c] : smallest;
#define SAMPLE(i) ((i) < 0 ? ROW(past, kept + (i)) : ROW(raw, i))
    Size most = 0;
    for (Size i = 0; i < n; i++) {
        const double *now = ROW(raw, i), *middle = SAMPLE(i - lag), *first = SAMPLE(i - kept);
        Size count = 0;
        for (Size c = 0; c < width; c++) {
            const double bend = fabs(now[c] - 2 * middle[c] + first[c]);
            sums[c] += bend;
            count += bend > limits[c];
        }
        if (count > most) most = count;
    }
    for (Size c = 0; c < width; c++) usual.at[c] += follow * (sums[c] / n - usual.at[c]);
    for (Size i = 0; i < kept; i++) memmove(ROW(past, i), SAMPLE(n - kept + i), width * sizeof(double));
    return PyLong_FromSsize_t(most);
}
