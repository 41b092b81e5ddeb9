/* tvtool's C library: proximal operators of total variation.
 *
 * No function prints or exits. Arrays belong to the caller and need only the alignment of their
 * elements. Distinct objects may be used from distinct threads at once. */
#ifndef TV_H
#define TV_H

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    TV_OK,
    TV_INVALID,
    TV_NO_MEMORY,
    TV_CANCELLED
} tv_status;

typedef enum {
    TV_LOSS_L2,
    TV_LOSS_L1
} tv_loss;

/* The solver of one fibre. */
typedef enum {
    TV_METHOD_AUTO,
    TV_METHOD_TAUT_CLASSIC,
    TV_METHOD_TAUT_LINEAR,
    TV_METHOD_TAUT_HYBRID,
    TV_METHOD_PN,
    TV_METHOD_DP,
    TV_METHOD_MSN,
    TV_METHOD_GP,
    TV_METHOD_MSN_GP,
    TV_METHOD_FW,
    TV_METHOD_GP_FW
} tv_method;

/* ---- The machine ---- */

typedef enum {
    TV_ISA_BASELINE,
    TV_ISA_AVX2,
    TV_ISA_AVX512
} tv_isa;

/* The widest instruction set that both this build and this CPU have. */
tv_isa tv_best_isa(void);

/* ---- Memory: large blocks are kept for reuse, up to 48 MiB of them while none is wanted ---- */

/* As malloc and free, but for NULL, which must not be given back. */
void *tv_take_block(size_t bytes);
void tv_give_block(void *block);

/* While more holds have been made than released, there is no limit on what is kept. */
void tv_hold_blocks(bool hold);

/* ---- The proximal operator ----
 *
 *     minimise  sum_i w[i] loss(x[i] - y[i])  +  l1 ||x||_1  +  TV(x)
 *
 * Anisotropic TV sums, over terms and over the fibres along each term's axis, lam times the p-norm
 * of the fibre's weighted differences. Isotropic TV sums, over samples, the 2-norm of the terms'
 * weighted forward differences. Every array is C-contiguous and has the problem's shape; an array
 * of edges keeps the edge from i to i + 1 at index i, and its last index along the axis unused. */

enum {
    TV_MAX_RANK = 16,
    TV_MAX_TERMS = 16,
    TV_MAX_THREADS = 1024
};

typedef enum {
    TV_FLOAT32,
    TV_FLOAT64
} tv_type;

typedef struct {
    int axis;              /* at least 2 long */
    double lam;            /* finite and positive */
    double p;              /* 1 to INFINITY */
    const double *weights; /* p = 1 only: edges, >= 0, or NULL for ones */
    bool flat;             /* the minimiser is known to be constant along the axis */
} tv_term;

typedef struct {
    int rank;
    size_t shape[TV_MAX_RANK];
    tv_type type;               /* of y and x */
    const void *y;              /* finite, and scaled so that its squares are too */
    double low, high;           /* bounds on y */
    const double *data_weights; /* 0 to 1, or NULL for ones */
    tv_loss loss;
    double l1;
    bool isotropic;
    int term_count;
    tv_term terms[TV_MAX_TERMS];
} tv_problem;

/* The plain model has the squared loss and no data weights, and l1 = 0 unless TV is anisotropic
 * with every p = 1. */
typedef enum {
    TV_DIRECT,    /* one term: each fibre on its own */
    TV_DR,        /* two terms, plain model */
    TV_PD,        /* two terms, plain model */
    TV_PPD,       /* two or more terms, plain model */
    TV_ADMM,      /* any anisotropic model */
    TV_AAM,       /* two or more terms, plain model */
    TV_CP,        /* any model with p = 1, isotropic included */
    TV_CONDAT,    /* as TV_CP, with the squared loss */
    TV_KOLMOGOROV /* two terms, plain model */
} tv_combiner;

typedef struct {
    tv_combiner combiner;
    tv_method method;
    tv_type precision; /* of the iterates and duals; TV_FLOAT64 unless every p is 1 */
    tv_isa isa;        /* at most tv_best_isa() */
    int threads;       /* never changes a bit of the result */
    double tol;        /* sets the accuracy of iterative 1D methods */
    size_t max_iter;   /* caps them under TV_DIRECT */
    int cold_passes;   /* extra ones of the active set in a first sweep */
    bool warm;         /* the duals hold a starting point, and so does x */

    /* The primal step of TV_ADMM, TV_CP, TV_CONDAT and TV_KOLMOGOROV. In all but TV_CONDAT its
     * reciprocal grows by about `convexity` an iteration, until the step is down to `least_step`.
     */
    double step, convexity, least_step;

    /* TV_CP may iterate in 16-bit fixed point with steps down to about this; never, if it is 0. */
    double fixed_step;

    /* Where every p is 1, so many pointwise iterations can polish x before a certificate, from this
     * primal step down. It is 0 to 32, and 0 for all but TV_AAM. */
    int anneal_count;
    double anneal_step;

    void *x;                   /* out; aliases nothing */
    void *duals[TV_MAX_TERMS]; /* out: edges, per term; 0 at the unused index if warm */
} tv_options;

typedef struct {
    double objective; /* of x as stored */
    double excess;    /* a proven bound on objective minus its minimum */
    size_t iterations;
} tv_certificate;

typedef struct tv_solver tv_solver;

/* The structs are copied. The arrays they point to must outlive the solver, and x and the duals
 * must not be changed between steps. */
tv_status tv_solver_create(const tv_problem *problem, const tv_options *options,
                           tv_solver **solver);

/* Runs more iterations and writes x. Unless `certificate` is NULL, it also writes the duals and
 * certifies x by them, in float64. A step of 0 iterations certifies a warm start as it stands. */
tv_status tv_solver_step(tv_solver *solver, size_t iterations, tv_certificate *certificate);

/* Whether later certified steps anneal x, as the options describe. At first they do not. */
void tv_solver_anneal(tv_solver *solver, bool anneal);

/* Holds the primal step of TV_ADMM or TV_CP at this positive size from now on. */
void tv_solver_hold_step(tv_solver *solver, double step);

/* Goes on from the present iterate with the given bounds, l1, and each lam and flat. Between this
 * call and the next step, the caller may change the samples of y in place. */
tv_status tv_solver_reload(tv_solver *solver, const tv_problem *problem);

/* From any thread: makes the running step, and every later one, return TV_CANCELLED promptly. */
void tv_solver_cancel(tv_solver *solver);

void tv_solver_destroy(tv_solver *solver);

/* Sets range to the least and greatest of n >= 1 values. Returns false, with range undefined, if
 * any is not finite. */
bool tv_range(const void *values, tv_type type, size_t n, tv_isa isa, double range[2]);

/* ---- One short signal, with the plain loss ---- */

typedef struct {
    const double *y;
    size_t n;
    double lam, p;
    const double *weights; /* p = 1 only: n - 1 values, or NULL for ones */
    tv_method method;      /* one that takes this p */
    double tol;
} tv_signal;

/* For a signal of two or more samples, without weights. */
typedef struct {
    double *u; /* out: the dual, n values */
    tv_isa isa;
    tv_certificate certificate; /* out */
} tv_proof;

/* Writes the minimiser to x[0..n), and the proof unless that is NULL, on the calling thread, with
 * none of a tv_solver's set-up and no way to cancel. Returns TV_INVALID unless lam is from 1e-100
 * to 1e100, and the 2-norm of y and each weight are from 0 to 1e100. */
tv_status tv_solve_signal(const tv_signal *signal, double *x, tv_proof *proof);

/* ---- Every solution of  ||x - y||_1 + lam * sum |x[i+1] - x[i]|^p,  0 < p <= 1 ---- */

typedef struct tv_path tv_path;

/* Copies the n finite samples of y. With fixed_ends, x keeps the first and last of them. */
tv_status tv_path_create(const double *y, size_t n, double p, bool fixed_ends, tv_path **path);

/* Makes at most `moves` more moves, and sets *done once the path is complete. The three readers
 * below need a complete path. */
tv_status tv_path_step(tv_path *path, size_t moves, bool *done);

/* The number of distinct solutions, y itself included. */
size_t tv_path_size(const tv_path *path);

/* For each solution in turn: the lam from which it holds, its variation and its loss. */
void tv_path_signature(const tv_path *path, double *lam, double *variation, double *loss);

/* Writes the solution at lam to x[0..n). */
tv_status tv_path_at(const tv_path *path, double lam, double *x);

void tv_path_destroy(tv_path *path);

#endif
