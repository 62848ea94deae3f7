/* How filters are cut into partitions, and when each is worked on.
 *
 * A level holds partitions of one length. Every `period` blocks it transforms a window of input,
 * multiplies, and transforms back. Long partitions cost less per tap but need their input sooner,
 * so they serve the later taps. The loudspeakers are divided into shifts that take turns through
 * the period, each with its own windows, and each spreads its work over its whole turn. So every
 * block has about the same work, and a level can begin little over one period into the filter.
 */
#ifndef SFS_PLAN_H
#define SFS_PLAN_H

#define SFS_MAX_LEVELS 6

typedef struct {
    int inputs, outputs, taps, block;
} sfs_shape;

typedef struct {
    int period;     /* blocks */
    int bins;       /* a power of two; the window is twice as long */
    int stride;     /* a partition's length, in periods */
    int start;      /* first tap */
    int partitions;
    int shifts;
    int turn;       /* blocks over which one shift spreads its work */
} sfs_level_plan;

typedef struct {
    int width; /* of the groups; loudspeakers left over form ever narrower ones */
    int levels;
    sfs_level_plan level[SFS_MAX_LEVELS];
    double cost; /* per frame, in the units below */
} sfs_plan;

/* Costs for one element, relative to multiplying it by one partition. */
#define SFS_COST_PASS 0.9

/* Of the generations that happen between lanes. */
static inline double sfs_lanes_cost(int lanes, int width) {
    return 0.7 * __builtin_ctz(lanes / width);
}

/* The cheapest plan for vectors of `lanes` floats. */
sfs_plan sfs_plan_partitions(sfs_shape shape, int lanes);

#endif
