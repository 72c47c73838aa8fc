/* The Python face of the compiled kernel. kernel.py describes the interface. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "lane.h"

#if PY_BIG_ENDIAN
#error "counts cross to Python as little-endian bytes"
#endif

enum { MOST_LEVELS = 256, MOST_COUNT_LIMBS = 4096 / 64 + 1 };

typedef struct {
  PyObject_HEAD
  Partitioner partitioner;
  Groups start, spare;
  Update updates[MOST_LEVELS];
  int levels;
  size_t max_uses;
  Lane **lanes;
  size_t lane_count, lane_capacity;
  PyObject *settle, *contradiction;
  bool unusable; /* while another thread is inside, and for good after a failure */
} Kernel;

static PyObject *to_int(const limb *value, int n) {
  if (significant(value, n) <= 1) return PyLong_FromUnsignedLongLong(value[0]);
  return PyObject_CallMethod((PyObject *)&PyLong_Type, "from_bytes", "y#s", (const char *)value,
                             (Py_ssize_t)(n * sizeof(limb)), "little");
}

static bool from_int(limb *out, PyObject *value, int n) {
  PyObject *bytes = PyObject_CallMethod((PyObject *)&PyLong_Type, "to_bytes", "Ons", value,
                                        (Py_ssize_t)(n * sizeof(limb)), "little");
  if (!bytes) return false;
  memcpy(out, PyBytes_AS_STRING(bytes), n * sizeof(limb));
  Py_DECREF(bytes);
  return true;
}

static bool from_ints(limb *out, PyObject *list, int size, int n) {
  for (int i = 0; i < size; i++) {
    PyObject *item = PyList_GetItem(list, i);
    if (!item || !from_int(out + i * n, item, n)) return false;
  }
  return true;
}

/* Let the Python partition decide a step. The caller holds the interpreter lock. */
static Status settle(Kernel *self, Groups *groups) {
  int n = self->partitioner.count_limbs;
  PyObject *labels = PyList_New(groups->size), *counts = PyList_New(groups->size), *minus = NULL;
  for (int i = 0; i < groups->size && !PyErr_Occurred(); i++) {
    PyList_SET_ITEM(counts, i, to_int(groups->counts + i * n, n));
    PyList_SET_ITEM(labels, i, PyLong_FromLongLong(groups->labels[i]));
  }
  if (!PyErr_Occurred()) minus = PyObject_CallFunctionObjArgs(self->settle, labels, counts, NULL);
  Status status = minus == Py_None ? DECIDED : RAISED;
  if (minus && minus != Py_None && from_ints(groups->minus, minus, groups->size, n)) {
    for (int i = 0; i < groups->size; i++) classify(groups, i, n);
    status = PARTITIONED;
  }
  Py_XDECREF(labels);
  Py_XDECREF(counts);
  Py_XDECREF(minus);
  return status;
}

static Status prepare(Kernel *self, Lane *lane) {
  Status status = partition(&self->partitioner, &lane->groups);
  if (status == IN_DOUBT) {
    PyGILState_STATE lock = PyGILState_Ensure();
    status = settle(self, &lane->groups);
    PyGILState_Release(lock);
  }
  if (status == PARTITIONED) lane_choose_symbol(lane, self->partitioner.count_limbs);
  return lane->status = status;
}

static bool has_ended(const Kernel *self, const Lane *lane) {
  return lane->status == DECIDED || lane->use_count >= self->max_uses;
}

static bool is_failure(Status status) { return status != PARTITIONED && status != DECIDED; }

static PyObject *fail(Kernel *self, Status status) {
  self->unusable = true;
  if (status == NO_MEMORY) return PyErr_NoMemory();
  PyObject *error = status == CONTRADICTED ? PyObject_CallNoArgs(self->contradiction) : NULL;
  if (error) PyErr_SetObject((PyObject *)Py_TYPE(error), error);
  Py_XDECREF(error);
  return NULL;
}

static bool is_usable(const Kernel *self) {
  if (self->unusable) PyErr_SetString(PyExc_RuntimeError, "the kernel is in use or has failed");
  return !self->unusable;
}

static PyObject *kernel_start(Kernel *self, PyObject *position) {
  int n = self->partitioner.count_limbs;
  limb value[MOST_COUNT_LIMBS];
  bool encodes = position != Py_None;
  if (!is_usable(self) || (encodes && !from_int(value, position, n))) return NULL;
  if (encodes && bit_length(value, n) > self->partitioner.message_bits)
    return PyErr_Format(PyExc_ValueError, "the position has too many bits");
  if (!reserve(&self->lanes, &self->lane_capacity, self->lane_count + 1, sizeof(Lane *)))
    return fail(self, NO_MEMORY);
  Lane *lane = lane_new(&self->start, encodes ? value : NULL, n);
  if (!lane) return fail(self, NO_MEMORY);
  self->lanes[self->lane_count++] = lane;
  self->unusable = true;
  if (is_failure(prepare(self, lane))) return fail(self, lane->status);
  self->unusable = false;
  Py_RETURN_NONE;
}

static PyObject *kernel_symbols(Kernel *self, PyObject *Py_UNUSED(unused)) {
  PyObject *symbols = is_usable(self) ? PyBytes_FromStringAndSize(NULL, self->lane_count) : NULL;
  for (size_t slot = 0; symbols && slot < self->lane_count; slot++)
    PyBytes_AS_STRING(symbols)[slot] = self->lanes[slot]->symbol;
  return symbols;
}

static Status step_lanes(Kernel *self, const uint8_t *indices, size_t share, bool mirror) {
  int n = self->partitioner.count_limbs;
  for (size_t slot = 0; slot < self->lane_count; slot++, indices += share) {
    Lane *lane = self->lanes[slot];
    for (size_t use = 0; use < share && !has_ended(self, lane); use++) {
      uint8_t index = mirror && !lane->symbol ? self->levels - 1 - indices[use] : indices[use];
      Status status = lane_observe(lane, index, self->updates[index], &self->spare, n);
      if (status == IN_DOUBT) status = prepare(self, lane);
      if (is_failure(status)) return status;
    }
  }
  return PARTITIONED;
}

static PyObject *describe_stop(Kernel *self, size_t slot) {
  int n = self->partitioner.count_limbs;
  Lane *lane = self->lanes[slot];
  PyObject *sent = PyBytes_FromStringAndSize(NULL, lane->use_count);
  PyObject *feedback = PyBytes_FromStringAndSize(NULL, lane->use_count);
  for (size_t use = 0; sent && feedback && use < lane->use_count; use++) {
    PyBytes_AS_STRING(sent)[use] = lane->uses[use].symbol;
    PyBytes_AS_STRING(feedback)[use] = lane->uses[use].index;
  }
  const limb *leader = lane_leader(lane, &self->start, self->updates, n);
  return Py_BuildValue("nNOdNN", (Py_ssize_t)slot, leader ? to_int(leader, n) : Py_NewRef(Py_None),
                       lane->status == DECIDED ? Py_False : Py_True,
                       posterior_error(&self->partitioner, &lane->groups), sent, feedback);
}

static PyObject *remove_ended(Kernel *self) {
  PyObject *stops = PyList_New(0);
  size_t kept = 0;
  for (size_t slot = 0; slot < self->lane_count; slot++) {
    Lane *lane = self->lanes[slot];
    if (!has_ended(self, lane)) {
      self->lanes[kept++] = lane;
      continue;
    }
    PyObject *stop = stops ? describe_stop(self, slot) : NULL;
    if (!stop || PyList_Append(stops, stop)) Py_CLEAR(stops);
    Py_XDECREF(stop);
    lane_free(lane);
  }
  self->lane_count = kept;
  self->unusable = !stops;
  return stops;
}

static PyObject *kernel_advance(Kernel *self, PyObject *args) {
  const uint8_t *indices;
  Py_ssize_t length;
  int mirror;
  if (!is_usable(self) || !PyArg_ParseTuple(args, "y#p", &indices, &length, &mirror)) return NULL;
  uint8_t highest = 0;
  for (Py_ssize_t i = 0; i < length; i++) highest = indices[i] > highest ? indices[i] : highest;
  if (highest >= self->levels) return PyErr_Format(PyExc_IndexError, "an index is off the lattice");
  Status status;
  self->unusable = true;
  Py_BEGIN_ALLOW_THREADS
  status = step_lanes(self, indices, self->lane_count ? length / self->lane_count : 0, mirror);
  Py_END_ALLOW_THREADS
  return is_failure(status) ? fail(self, status) : remove_ended(self);
}

static void kernel_dealloc(Kernel *self) {
  for (size_t slot = 0; slot < self->lane_count; slot++) lane_free(self->lanes[slot]);
  free(self->lanes);
  groups_free(&self->start);
  groups_free(&self->spare);
  partitioner_free(&self->partitioner);
  Py_XDECREF(self->settle);
  Py_XDECREF(self->contradiction);
  Py_TYPE(self)->tp_free(self);
}

static void set_updates(Kernel *self, const char *labels, bool conclusive) {
  for (int index = 0; index < self->levels; index++) {
    int64_t label;
    memcpy(&label, labels + index * sizeof label, sizeof label);
    self->updates[index] = conclusive && label ? (Update){0, label > 0 ? IN_PLUS : IN_MINUS}
                                               : (Update){label, IN_BOTH};
  }
}

/* The arguments come from a Code, which has checked them. */
static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
  static char *names[] = {"message_bits", "rule",   "max_uses",      "epsilon", "numerator",
                          "denominator",  "delta",  "conclusive",    "labels",  "start_labels",
                          "start_counts", "settle", "contradiction", NULL};
  Partitioner code = {0};
  unsigned long long numerator, denominator;
  int rule, conclusive;
  const char *labels, *start_labels;
  Py_ssize_t max_uses, label_bytes, start_bytes;
  PyObject *start_counts, *settle_step, *contradiction;
  if (!PyArg_ParseTupleAndKeywords(args, keywords, "iindKKdpy#y#OOO", names, &code.message_bits,
                                   &rule, &max_uses, &code.epsilon, &numerator, &denominator,
                                   &code.delta, &conclusive, &labels, &label_bytes, &start_labels,
                                   &start_bytes, &start_counts, &settle_step, &contradiction))
    return NULL;
  Kernel *self = (Kernel *)type->tp_alloc(type, 0);
  if (!self) return NULL;
  code.rule = rule;
  code.count_limbs = code.message_bits / 64 + 1;
  code.weights = (Weights){.numerator = numerator, .denominator = denominator};
  self->partitioner = code;
  self->max_uses = max_uses;
  self->settle = Py_NewRef(settle_step);
  self->contradiction = Py_NewRef(contradiction);
  self->levels = label_bytes / sizeof(int64_t);
  set_updates(self, labels, conclusive);
  self->start.size = start_bytes / sizeof(int64_t);
  if (!groups_reserve(&self->start, self->start.size, code.count_limbs)) {
    PyErr_NoMemory();
  } else if (from_ints(self->start.counts, start_counts, self->start.size, code.count_limbs)) {
    memcpy(self->start.labels, start_labels, start_bytes);
    return (PyObject *)self;
  }
  Py_DECREF(self);
  return NULL;
}

static PyMethodDef kernel_methods[] = {
    {"start", (PyCFunction)kernel_start, METH_O, NULL},
    {"symbols", (PyCFunction)kernel_symbols, METH_NOARGS, NULL},
    {"advance", (PyCFunction)kernel_advance, METH_VARARGS, NULL},
    {0},
};

static PyTypeObject KernelType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "protocol.code._native.NativeKernel",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = kernel_new,
    .tp_dealloc = (destructor)kernel_dealloc,
    .tp_methods = kernel_methods,
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1};

PyMODINIT_FUNC PyInit__native(void) {
  PyObject *module = PyModule_Create(&definition);
  if (module && PyModule_AddType(module, &KernelType) < 0) Py_CLEAR(module);
  return module;
}
