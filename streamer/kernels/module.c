/* The list of kernels, and the checks of their arguments. */

#include "call.h"

#define EACH_KERNEL(DO) \
    DO(take_channels) DO(run_sections) DO(take_spectra) DO(measure_activity) DO(transform_frame) \
    DO(write_contrasts) DO(write_extremes) DO(write_kurtosis) DO(write_fast_products) \
    DO(write_odd_products) DO(most_bent) \
    DO(combine) DO(lagged_products) DO(screen_step) DO(pool_pairs) DO(read_window) DO(mean_offset) \
    DO(weighted_mean) DO(find_peaks) DO(pool_spectra) DO(write_zones) \
    DO(take_step) DO(write_sources) DO(source_peaks) DO(subtract) DO(add_halves) DO(fit_with_offsets)

static PyObject *next_argument(Call *call) {
    if (!call->failed && call->taken == least(call->count, MOST_ARGUMENTS)) {
        PyErr_SetString(PyExc_TypeError, "too few arguments");
        call->failed = true;
    }
    return call->failed ? NULL : call->arguments[call->taken++];
}

static bool has_shape(Call *call, const Py_buffer *view, const char *axes) {
    if (view->ndim != (int)strlen(axes)) return false;
    for (int axis = 0; axis < view->ndim; axis++) {
        int letter = axes[axis];
        Size size = view->shape[axis], stride = view->strides[axis];
        if (!call->is_known[letter]) call->size[letter] = letter <= '9' ? letter - '0' : size;
        call->is_known[letter] = true;
        if (size != call->size[letter]) return false;
        if (size > 1 && (axis == view->ndim - 1 ? stride != view->itemsize : stride & (view->itemsize - 1)))
            return false;
    }
    return true;
}

/* `codes` are those of the `struct` module. NumPy gives others for an array that is swapped or unaligned. */
static void *take_array(Call *call, const char *codes, Size bytes, const char *axes, Access access,
                        Size *row, Size *plane) {
    PyObject *array = next_argument(call);
    Py_buffer *view = call->views + call->n_views;
    if (!array || PyObject_GetBuffer(array, view, access == WRITE ? PyBUF_RECORDS : PyBUF_RECORDS_RO)) {
        call->failed = true;
        return NULL;
    }
    call->n_views++;
    if (view->itemsize != bytes || !strchr(codes, view->format[0]) || !has_shape(call, view, axes)) {
        PyErr_Format(PyExc_ValueError, "argument %zd must have the type '%c' and the axes '%s', in rows "
                     "that are contiguous", call->taken, codes[0], axes);
        call->failed = true;
        return NULL;
    }
    if (view->ndim > 1) *row = view->strides[view->ndim - 2] / bytes;
    if (view->ndim > 2) *plane = view->strides[view->ndim - 3] / bytes;
    return view->buf;
}

#define TAKER(Type, name, codes) \
    Type name(Call *call, const char *axes, Access access) { \
        Type array = {0}; \
        array.at = take_array(call, codes, sizeof *array.at, axes, access, &array.row, &array.plane); \
        return array; \
    }
TAKER(Floats, floats, "f")
TAKER(Doubles, doubles, "d")
TAKER(Indices, indices, "qln")

bool next_is_single(Call *call) {
    Py_buffer view;
    if (call->failed || call->taken == call->count) return false;
    if (PyObject_GetBuffer(call->arguments[call->taken], &view, PyBUF_STRIDES)) {
        call->failed = true;
        return false;
    }
    const bool is_single = view.itemsize == sizeof(float);
    PyBuffer_Release(&view);
    return is_single;
}

double number(Call *call) {
    PyObject *argument = next_argument(call);
    double value = argument ? PyFloat_AsDouble(argument) : 0;
    call->failed |= value == -1 && PyErr_Occurred();
    return value;
}

Size whole_number(Call *call) {
    PyObject *argument = next_argument(call);
    Size value = argument ? PyNumber_AsSsize_t(argument, PyExc_OverflowError) : 0;
    call->failed |= value == -1 && PyErr_Occurred();
    return value;
}

bool accepted(Call *call, bool fit) {
    if (!call->failed && call->taken < call->count) PyErr_SetString(PyExc_TypeError, "too many arguments");
    else if (!call->failed && !fit) PyErr_SetString(PyExc_ValueError, "the arguments do not fit each other");
    else return !call->failed;
    return false;
}

void *scratch(Call *call, Size bytes) {
    call->scratch = PyMem_Calloc(bytes, 1);
    return call->scratch ? call->scratch : PyErr_NoMemory();
}

static PyObject *run(PyObject *kernel(Call *), PyObject *const *arguments, Size count) {
    Call call = {.arguments = arguments, .count = count};
    PyObject *result = kernel(&call);
    while (call.n_views) PyBuffer_Release(call.views + --call.n_views);
    PyMem_Free(call.scratch);
    return result;
}

#define WRAPPER(name) \
    KERNEL(name); \
    static PyObject *call_##name(PyObject *module, PyObject *const *arguments, Size count) { \
        return run(name, arguments, count); \
    }
EACH_KERNEL(WRAPPER)

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},
static PyMethodDef methods[] = {EACH_KERNEL(METHOD) {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "kernels", .m_methods = methods};

PyMODINIT_FUNC INITIALISE(void) { return PyModuleDef_Init(&definition); }
