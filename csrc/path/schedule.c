/* A binary heap of events whose keys can change. */
#include <math.h>

#include "path.h"

/* Ties, which are the rule for p = 1, go from left to right: that walks memory in order. */
static bool earlier(tv_event a, tv_event b) {
    return a.lam < b.lam || (a.lam == b.lam && a.cluster < b.cluster);
}

static void put(tv_schedule *schedule, size_t slot, tv_event event) {
    schedule->events[slot] = event;
    schedule->slot[event.cluster] = slot;
}

/* Fills the hole at `slot` with the event, sifting it up or down. */
static void place(tv_schedule *schedule, size_t slot, tv_event event) {
    const tv_event *events = schedule->events;
    for (; slot && earlier(event, events[(slot - 1) / 2]); slot = (slot - 1) / 2)
        put(schedule, slot, events[(slot - 1) / 2]);
    for (size_t child; (child = 2 * slot + 1) < schedule->size; slot = child) {
        child += child + 1 < schedule->size && earlier(events[child + 1], events[child]);
        if (!earlier(events[child], event))
            break;
        put(schedule, slot, events[child]);
    }
    put(schedule, slot, event);
}

void tv_schedule_set(tv_schedule *schedule, size_t cluster, double lam) {
    size_t slot = schedule->slot[cluster];
    if (lam < INFINITY) {
        place(schedule, slot == TV_PATH_NONE ? schedule->size++ : slot, (tv_event){lam, cluster});
    } else if (slot != TV_PATH_NONE) {
        schedule->slot[cluster] = TV_PATH_NONE;
        if (slot != --schedule->size)
            place(schedule, slot, schedule->events[schedule->size]);
    }
}
