/* Meshing a sample of a region's chunks, to refuse early an export that would pass its limit. */
#pragma once

#include "server/services/meshing/export.h"

/* `chunks` are the indices of some or all of the export's. It takes over the request, with its
 * cancel handler, and either ends it or hands it to `go_on`. */
void karst_export_sample(karst_request *request, const karst_export *region, karst_box chunks,
                         karst_handler *go_on);
