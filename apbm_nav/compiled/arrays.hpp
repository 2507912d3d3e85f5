// What translated kernels stand on: Python's arithmetic, numpy's arrays, and the way in and out.
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <functional>
#include <tuple>
#include <utility>

#define INLINE inline __attribute__((always_inline))
#define APART __attribute__((noinline))
#define VECTORISED __attribute__((noinline, optimize("O3")))

namespace py {

using Int = std::int64_t;
using Complex = std::complex<double>;

struct Raised {};  // Python's error is set.

[[noreturn]] APART void raise(PyObject* kind, const char* text) {
    PyErr_SetString(kind, text);
    throw Raised{};
}
[[noreturn]] APART __attribute__((cold)) void bad_index() {
    raise(PyExc_IndexError, "an index does not fit its array");
}
INLINE void require(bool holds, const char* text = "the arrays' shapes do not fit") {
    if (!holds) raise(PyExc_ValueError, text);
}
INLINE Int checked(Int index, Int size) {
    if (__builtin_expect(std::uint64_t(index) < std::uint64_t(size), true)) return index;
    if (std::uint64_t(index += size) >= std::uint64_t(size)) bad_index();
    return index;
}

// Numbers. As in numpy, a float that is divided by zero gives inf or NaN.

template <class T> INLINE T min(T a, T b) { return b < a ? b : a; }
template <class T> INLINE T max(T a, T b) { return b > a ? b : a; }
INLINE Int whole(double x) { return std::abs(x) < 9.2e18 ? Int(x) : INT64_MIN; }
INLINE double radians(double x) { return x * (M_PI / 180); }
INLINE double degrees(double x) { return x * (180 / M_PI); }
INLINE double square(double x) { return x * x; }
INLINE Int square(Int x) { return x * x; }
inline double power(double x, double y) { return y == 3 ? x * x * x : std::pow(x, y); }
inline Int power(Int x, Int y) {
    require(y >= 0, "an integer has no negative power");
    Int result = 1;
    while (y--) result *= x;
    return result;
}
inline double modulo(double a, double b) {
    double rest = std::fmod(a, b);
    return rest == 0 ? std::copysign(0.0, b) : (rest < 0) != (b < 0) ? rest + b : rest;
}
INLINE Int modulo(Int a, Int b) {
    if (b == 0) raise(PyExc_ZeroDivisionError, "integer division by zero");
    Int rest = a % b;
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}
inline double quotient(double a, double b) {
    return std::copysign(std::rint((a - modulo(a, b)) / b), a / b);
}
INLINE Int quotient(Int a, Int b) { return (a - modulo(a, b)) / b; }

// Arrays. Each is a view of a numpy array, which it keeps alive. Strides count elements.

constexpr int MOST_AXES = 4;

struct Shape {
    int axes = 0;
    Int sizes[MOST_AXES] = {};
    INLINE Int operator[](Int axis) const { return sizes[checked(axis, axes)]; }
    bool operator==(const Shape& other) const {
        bool same = axes == other.axes;
        for (int axis = 0; same && axis < axes; axis++) same = sizes[axis] == other.sizes[axis];
        return same;
    }
    Int size() const {
        Int count = 1;
        for (int axis = 0; axis < axes; axis++) count *= sizes[axis];
        return count;
    }
};

struct Owner {
    PyObject* object = nullptr;
    Owner() = default;
    explicit Owner(PyObject* taken) : object(taken) {
        if (!taken) throw Raised{};
    }
    INLINE Owner(const Owner& other) : object(other.object) { Py_XINCREF(object); }
    INLINE Owner& operator=(Owner other) { return std::swap(object, other.object), *this; }
    INLINE ~Owner() { Py_XDECREF(object); }
};

template <class T> constexpr int DTYPE = NPY_FLOAT64;
template <> constexpr int DTYPE<Int> = NPY_INT64;
template <> constexpr int DTYPE<bool> = NPY_BOOL;
template <> constexpr int DTYPE<std::uint8_t> = NPY_UINT8;
template <> constexpr int DTYPE<Complex> = NPY_COMPLEX128;

template <class T> struct Array {
    T* data = nullptr;
    Shape shape;
    Int strides[MOST_AXES] = {};
    bool is_writable = false;
    Owner owner;

    Array() = default;
    Array(const T* first, const Shape& of) : data(const_cast<T*>(first)) { lay_out(of); }
    APART static Array empty(const Shape& of) {
        npy_intp sizes[MOST_AXES];
        for (int axis = 0; axis < of.axes; axis++) sizes[axis] = of.sizes[axis];
        Owner made(PyArray_SimpleNew(of.axes, sizes, DTYPE<T>));
        Array result((T*)PyArray_DATA((PyArrayObject*)made.object), of);
        result.owner = made, result.is_writable = true;
        return result;
    }
    APART static Array full(const Shape& of, T value) {
        Array result = empty(of);
        if (value == T() && !std::signbit(std::real(value)))
            std::memset(result.data, 0, of.size() * sizeof(T));
        else
            std::fill_n(result.data, of.size(), value);
        return result;
    }
    void lay_out(const Shape& of) {
        shape = of;
        for (Int axis = of.axes, step = 1; axis--; step *= of.sizes[axis]) strides[axis] = step;
    }
    bool is_packed() const {
        for (Int axis = shape.axes, step = 1; axis--; step *= shape.sizes[axis])
            if (strides[axis] != step && shape.sizes[axis] > 1) return false;
        return true;
    }

    template <class... Index> INLINE T& element(Index... index) const {
        if (shape.axes != sizeof...(index)) bad_index();
        Int axis = 0, offset = 0;
        ((offset += checked(index, shape.sizes[axis]) * strides[axis], axis++), ...);
        return data[offset];
    }
    template <class... Index> INLINE T operator()(Index... index) const {
        return element(index...);
    }
    INLINE const Array& writable() const {
        require(is_writable, "assignment destination is read-only");
        return *this;
    }

    APART Array pick(int axis, Int index) const {
        Array result = *this;
        result.data += checked(index, shape[axis]) * strides[axis];
        for (result.shape.axes--; axis + 1 < MOST_AXES; axis++)
            result.shape.sizes[axis] = shape.sizes[axis + 1],
            result.strides[axis] = strides[axis + 1];
        return result;
    }
    APART Array slice(int axis, Int start, Int stop) const {
        Int size = shape[axis];
        auto clipped = [size](Int i) { return i < 0 ? max(i + size, Int(0)) : min(i, size); };
        Array result = *this;
        result.data += clipped(start) * strides[axis];
        result.shape.sizes[axis] = max(clipped(stop) - clipped(start), Int(0));
        return result;
    }
    APART Array transposed() const {
        Array result = *this;
        for (int axis = 0, other = shape.axes - 1; other >= 0; axis++, other--)
            result.shape.sizes[axis] = shape.sizes[other], result.strides[axis] = strides[other];
        return result;
    }
    APART Array copy() const {
        Array result = empty(shape);
        if (is_packed())
            std::copy_n(data, shape.size(), result.data);
        else
            result.assign(*this);
        return result;
    }
    Array packed() const { return is_packed() ? *this : copy(); }
    APART Array reshape(const Shape& to) const {
        require(to.size() == shape.size());
        Array result = packed();
        result.lay_out(to);
        return result;
    }
    APART void assign(const Array& from) const {
        require(writable().shape == from.shape);
        if (owner.object == from.owner.object) return assign(from.copy());  // They may overlap.
        if (shape.axes == 1)
            for (Int i = 0; i < shape.sizes[0]; i++)
                data[i * strides[0]] = from.data[i * from.strides[0]];
        else
            for (Int i = 0; i < shape[0]; i++) pick(0, i).assign(from.pick(0, i));
    }
    void assign(T value) const { assign(full(shape, value)); }
};

using Floats = Array<double>;

template <class T, std::size_t N> APART Array<T> array(const std::array<T, N>& values) {
    return Array<T>(values.data(), Shape{1, {N}}).copy();
}
APART Floats eye(Int rows, Int columns) {
    Floats result = Floats::full({2, {rows, columns}}, 0);
    for (Int i = 0; i < min(rows, columns); i++) result.element(i, i) = 1;
    return result;
}
APART Floats diag(const Floats& values) {
    Floats result = eye(values.shape[0], values.shape[0]);
    for (Int i = 0; i < values.shape[0]; i++) result.element(i, i) = values(i);
    return result;
}

// Element by element, for arrays of one shape, or for an array and a number.
template <class Do> VECTORISED Floats each(Do operation, const Floats& a, const Floats& b) {
    require(a.shape == b.shape);
    Floats result = Floats::empty(a.shape), x = a.packed(), y = b.packed();
    for (Int i = 0, size = a.shape.size(); i < size; i++)
        result.data[i] = operation(x.data[i], y.data[i]);
    return result;
}
template <class Do> VECTORISED Floats each(Do operation, const Floats& a, double b) {
    Floats result = a.copy();
    for (Int i = 0, size = a.shape.size(); i < size; i++)
        result.data[i] = operation(result.data[i], b);
    return result;
}
template <class Do> Floats each(Do operation, double a, const Floats& b) {
    return each(operation, Floats::full(b.shape, a), b);
}

// Ours are small and mostly zero. So skipping the zeros of `left` is faster than BLAS.
VECTORISED Floats matmul(const Floats& left, const Floats& right) {
    if (left.shape.axes == 1)
        return matmul(left.reshape({2, {1, left.shape[0]}}), right).pick(0, 0);
    if (right.shape.axes == 1)
        return matmul(left, right.reshape({2, {right.shape[0], 1}})).pick(1, 0);
    require(left.shape.axes == 2 && right.shape.axes == 2 && left.shape[1] == right.shape[0]);
    const Int rows = left.shape[0], inner = left.shape[1], columns = right.shape[1];
    const Int down = right.strides[0], across = right.strides[1];
    Floats result = Floats::full({2, {rows, columns}}, 0);
    for (Int i = 0; i < rows; i++)
        for (Int k = 0; k < inner; k++)
            if (double factor = left.data[i * left.strides[0] + k * left.strides[1]]) {
                double* __restrict sums = result.data + i * columns;
                const double* terms = right.data + k * down;
                if (across == 1)
                    for (Int j = 0; j < columns; j++) sums[j] += factor * terms[j];
                else
                    for (Int j = 0; j < columns; j++) sums[j] += factor * terms[j * across];
            }
    return result;
}

// From Python. Each says whether the object is of that type.

APART bool load(PyObject* object, double& to) {
    if (PyFloat_Check(object)) return to = PyFloat_AS_DOUBLE(object), true;
    if (!PyLong_Check(object) && !PyArray_IsScalar(object, Integer)) return false;
    return to = PyFloat_AsDouble(object), !PyErr_Occurred();
}
APART bool load(PyObject* object, Int& to) {
    if (!PyLong_Check(object) && !PyArray_IsScalar(object, Integer)) return false;
    return to = PyLong_AsLongLong(object), !PyErr_Occurred();
}
APART bool load(PyObject* object, bool& to) {
    return (PyBool_Check(object) || PyArray_IsScalar(object, Bool)) &&
           (to = PyObject_IsTrue(object), true);
}
APART bool load(PyObject* object, Complex& to) {
    if (!PyComplex_Check(object)) return false;
    return to = {PyComplex_RealAsDouble(object), PyComplex_ImagAsDouble(object)}, true;
}
template <class T> APART bool load(PyObject* object, Array<T>& to) {
    if constexpr (std::is_same_v<T, double>)
        if (PyTuple_Check(object)) {
            to = Floats::empty({1, {PyTuple_GET_SIZE(object)}}), to.is_writable = false;
            for (Int i = 0; i < to.shape[0]; i++)
                if (!load(PyTuple_GET_ITEM(object, i), to.data[i])) return false;
            return true;
        }
    auto* given = (PyArrayObject*)object;
    if (!PyArray_CheckExact(object) || PyArray_TYPE(given) != DTYPE<T> ||
        !PyArray_ISBEHAVED_RO(given) || PyArray_NDIM(given) > MOST_AXES)
        return false;
    to.data = (T*)PyArray_DATA(given), to.is_writable = PyArray_ISWRITEABLE(given);
    to.shape.axes = PyArray_NDIM(given);
    for (int axis = 0; axis < to.shape.axes; axis++) {
        if (PyArray_STRIDE(given, axis) % Int(sizeof(T))) return false;
        to.shape.sizes[axis] = PyArray_DIM(given, axis);
        to.strides[axis] = PyArray_STRIDE(given, axis) / Int(sizeof(T));
    }
    Py_INCREF(object);
    return to.owner = Owner(object), true;
}
template <class T, std::size_t N> APART bool load(PyObject* object, std::array<T, N>& to) {
    if (!PyTuple_Check(object) || PyTuple_GET_SIZE(object) != N) return false;
    for (std::size_t i = 0; i < N; i++)
        if (!load(PyTuple_GET_ITEM(object, i), to[i])) return false;
    return true;
}
template <class... T> APART bool load(PyObject* object, std::tuple<T...>& to) {
    if (!PyTuple_Check(object) || PyTuple_GET_SIZE(object) != sizeof...(T)) return false;
    Int i = 0;
    return std::apply(
        [&](auto&... part) { return (load(PyTuple_GET_ITEM(object, i++), part) && ...); }, to);
}

// To Python. Each gives a new reference, or null with the error set.

inline PyObject* boxed(double x) { return PyFloat_FromDouble(x); }
inline PyObject* boxed(Int x) { return PyLong_FromLongLong(x); }
inline PyObject* boxed(bool x) { return PyBool_FromLong(x); }
inline PyObject* boxed(Complex x) { return PyComplex_FromDoubles(x.real(), x.imag()); }
template <class T> APART PyObject* boxed(const Array<T>& x) {
    auto* base = (PyArrayObject*)x.owner.object;
    if (!base) return boxed(x.copy());  // A constant.
    npy_intp sizes[MOST_AXES], strides[MOST_AXES];
    bool is_whole = PyArray_NDIM(base) == x.shape.axes && PyArray_DATA(base) == x.data;
    for (int axis = 0; axis < x.shape.axes; axis++) {
        sizes[axis] = x.shape.sizes[axis], strides[axis] = x.strides[axis] * sizeof(T);
        is_whole = is_whole && sizes[axis] == PyArray_DIM(base, axis) &&
                   strides[axis] == PyArray_STRIDE(base, axis);
    }
    Py_INCREF(base);
    if (is_whole) return x.owner.object;
    int flags = x.is_writable ? NPY_ARRAY_WRITEABLE : 0;
    PyObject* view = PyArray_New(&PyArray_Type, x.shape.axes, sizes, DTYPE<T>, strides, x.data, 0,
                                 flags, nullptr);
    if (view)
        PyArray_SetBaseObject((PyArrayObject*)view, x.owner.object);
    else
        Py_DECREF(base);
    return view;
}
template <class Tuple, std::size_t N = std::tuple_size<Tuple>::value>
APART PyObject* boxed(const Tuple& x) {
    Owner result(PyTuple_New(N));
    Int i = 0;
    auto put = [&](PyObject* part) {
        PyTuple_SET_ITEM(result.object, i++, part ? part : throw Raised{});
    };
    std::apply([&](const auto&... part) { (put(boxed(part)), ...); }, x);
    return std::exchange(result.object, nullptr);
}

// The module. `bind(index, function)` gives the compiled form of a Python function. That calls the
// function itself for arguments that are named, or are not of the annotated types.

bool is_retired = false;

template <class Result, class... Argument>
APART PyObject* enter(Result (*kernel)(Argument...), PyObject* plain, PyObject* const* given,
                      Py_ssize_t count, PyObject* names) try {
    std::tuple<std::decay_t<Argument>...> arguments;
    Int i = 0;
    if (is_retired || names || count != sizeof...(Argument) ||
        !std::apply([&](auto&... one) { return (load(given[i++], one) && ...); }, arguments)) {
        PyErr_Clear();
        return PyObject_Vectorcall(plain, given, count, names);
    }
    if constexpr (std::is_void_v<Result>) {
        std::apply(kernel, arguments);
        Py_RETURN_NONE;
    } else {
        return boxed(std::apply(kernel, arguments));
    }
} catch (const Raised&) {
    return nullptr;
}

extern PyMethodDef KERNELS[];
extern PyObject* plain_forms[];
extern const char INDEX[];

PyObject* bind(PyObject* module, PyObject* arguments) {
    int index;
    PyObject *function, *home;
    if (!PyArg_ParseTuple(arguments, "iOO", &index, &function, &home)) return nullptr;
    Py_INCREF(function);
    Py_XSETREF(plain_forms[index], function);
    return PyCFunction_NewEx(KERNELS + index, module, home);
}
PyObject* retire(PyObject*, PyObject*) {
    is_retired = true;
    Py_RETURN_NONE;
}
PyMethodDef METHODS[] = {{"bind", bind, METH_VARARGS}, {"retire", retire, METH_NOARGS}, {}};
PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_kernels", nullptr, -1, METHODS};

}  // namespace py

extern "C" __attribute__((visibility("default"))) PyObject* PyInit__kernels() {
    import_array();
    PyObject* module = PyModule_Create(&py::MODULE);
    if (module) PyModule_AddStringConstant(module, "INDEX", py::INDEX);
    return module;
}
