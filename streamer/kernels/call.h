/* How a kernel takes its arguments. It never touches an array whose type and shape have not been checked. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

typedef Py_ssize_t Size;

/* Up to three axes. The last is contiguous; `row` and `plane` are the strides of the others, in items. */
typedef struct { float *at; Size row, plane; } Floats;
typedef struct { double *at; Size row, plane; } Doubles;
typedef struct { Size *at; Size row, plane; } Indices;
#define ROW(array, i) ((array).at + (i) * (array).row)
#define PLANE_ROW(array, i, j) (ROW(array, j) + (i) * (array).plane)

enum { MOST_ARGUMENTS = 16 };
typedef enum { READ, WRITE } Access;

typedef struct {
    PyObject *const *arguments;
    Size count, taken, n_views;
    bool failed;
    Size size[128]; /* of each axis so far, by its letter */
    bool is_known[128];
    Py_buffer views[MOST_ARGUMENTS];
    void *scratch;
} Call;

/* Each takes the next argument. `axes` has a letter for each axis, and like letters must have like sizes. A
   digit is that size. */
Floats floats(Call *call, const char *axes, Access access);
Doubles doubles(Call *call, const char *axes, Access access);
Indices indices(Call *call, const char *axes, Access access);
double number(Call *call);
Size whole_number(Call *call);

/* For an array that may have either precision. It does not take the argument. */
bool next_is_single(Call *call);

/* Whether all arguments were taken and were right, and `fit` holds too. If not, an exception has been set. */
bool accepted(Call *call, bool fit);

/* Zeroed memory that lasts until the call ends. There is one piece for each call. */
void *scratch(Call *call, Size bytes);

#define LENGTH(letter) (call->size[letter])
#define KERNEL(name) PyObject *name(Call *call)

static inline bool all_within(const Size *values, Size n, Size first, Size end) {
    for (Size i = 0; i < n; i++)
        if (values[i] < first || values[i] >= end) return false;
    return true;
}

static inline Size least(Size a, Size b) { return a < b ? a : b; }
static inline double clip(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}
