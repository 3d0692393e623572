/* The release, as the programs and packages report it. */
#pragma once

#define KARST_VERSION "0.2.0"
