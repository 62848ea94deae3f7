/* How filters are cut into partitions, and when each is worked on.
 *
 * A level holds partitions of one length. Every `period` blocks it transforms a window of input,
 * multiplies, and transforms back. Long partitions cost less per tap but need their input sooner,
 * so they serve the later taps. The loudspeakers are divided among phases, which begin at different
 * blocks of the period. Each has its own windows, and spreads its work until the next begins. So
 * every block has about the same work, and a level can begin little over one period into the
 * filter.
 *
 * Reading the filters often takes longer than multiplying by them. But all partitions after a
 * level's first already have their input for the next period. A paired level multiplies each of
 * them for two periods at once, half of the bins in turn, and so reads them half as often.
 */
#ifndef SFS_PLAN_H
#define SFS_PLAN_H

#define SFS_MAX_LEVELS 6

typedef struct {
    int inputs, outputs, taps, block;
    int gap_start, gap_end; /* taps that are zero in every filter */
} sfs_shape;

typedef struct {
    int period;     /* blocks */
    int bins;       /* a power of two; the window is twice as long */
    int stride;     /* a partition's length, in periods */
    int start;      /* first tap */
    int partitions;
    int phases;
    int spread;     /* blocks over which one phase spreads its work */
    int paired;
} sfs_level_plan;

typedef struct {
    int width; /* of the groups; loudspeakers left over form ever narrower ones */
    int levels;
    sfs_level_plan level[SFS_MAX_LEVELS];
    double cost; /* estimated processor cycles per frame */
} sfs_plan;

/* Estimated cycles for one element: of a pass, of the generations that happen between lanes, and of
 * the products and first pass, given the bytes of filters up to and including its level. */
double sfs_pass_cost(int lanes, int radix);
double sfs_lanes_cost(int lanes, int width);
double sfs_multiply_cost(int lanes, int width, double terms, double paired_terms, double bytes);

/* The cheapest plan for vectors of `lanes` floats. */
sfs_plan sfs_plan_partitions(sfs_shape shape, int lanes);

#endif
