/* Order among samples: the heaps that a cluster keeps, and selection by rank. */
#include "path.h"

size_t tv_samples_join(tv_sample_node *nodes, size_t a, size_t b, double sign) {
    size_t root, *link = &root;
    while (a != TV_PATH_NONE && b != TV_PATH_NONE) {
        size_t top = sign * nodes[a].value <= sign * nodes[b].value ? a : b;
        b = top == a ? b : a;
        a = nodes[top].child[1];
        nodes[top].child[1] = nodes[top].child[0];
        *link = top;
        link = &nodes[top].child[0];
    }
    *link = a == TV_PATH_NONE ? b : a;
    return root;
}

size_t tv_samples_take(tv_sample_node *nodes, size_t *heap, double sign) {
    size_t taken = *heap, count = 0;
    double value = nodes[taken].value;
    while (*heap != TV_PATH_NONE && nodes[*heap].value == value) {
        const tv_sample_node *root = &nodes[*heap];
        count += root->count;
        *heap = tv_samples_join(nodes, root->child[0], root->child[1], sign);
    }
    nodes[taken] = (tv_sample_node){value, count, {TV_PATH_NONE, TV_PATH_NONE}};
    return taken;
}

static void swap(double *a, double *b) {
    double held = *a;
    *a = *b;
    *b = held;
}

/* Quickselect. The pivots are pseudo-random, so that no natural order of the data is slow. */
double tv_select(double *values, size_t n, size_t rank) {
    for (uint64_t state = n;;) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        double pivot = values[(state >> 16) % n];
        size_t less = 0, more = n;
        for (size_t i = 0; i < more;) {
            if (values[i] < pivot)
                swap(&values[i++], &values[less++]);
            else if (values[i] > pivot)
                swap(&values[i], &values[--more]);
            else
                i++;
        }
        if (rank < less) {
            n = less;
        } else if (rank >= more) {
            values += more;
            rank -= more;
            n -= more;
        } else {
            return pivot;
        }
    }
}
