/* Small files in each format that can be imported, written without Karst's own code. */
#pragma once

#include "tests/support/assets.h"

enum {
    SAMPLE_WIDTH = 21,
    SAMPLE_DEPTH = 19,
};

/* The pixel of every sample heightmap, for values below `range`. */
int sample_height(int column, int row, int range);

karst_buffer sample_png(int color_type, int bits, bool interlaced);

/* `mode` is libtiff's, such as "wb" for big-endian. Pixel (3, 4) holds `nodata` if that is given.
 */
karst_buffer sample_tiff(const char *mode, int format, int bits, int compression, bool tiled,
                         const char *nodata);

/* The unit cube. */
karst_buffer sample_stl(bool binary);
karst_buffer sample_ply(const char *format);

/* A GLB around JSON that may use ' for ". Its accessor 0 is the cube's corners, 1 its triangles and
 * 2 a strip of them. */
karst_buffer sample_glb(const char *scene);

/* One model of 2 by 3 by 4 with three voxels; in a scene unless `rotation` is negative. */
karst_buffer sample_vox(int rotation, const char *hidden);
