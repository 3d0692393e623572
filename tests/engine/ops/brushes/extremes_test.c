/* Brushes, copies and rules under extreme sizes and placements, on rubble. */
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define BOX(low, high) "{'min':[" low "," low "," low "],'max':[" high "," high "," high "]}"

Test(brush_extremes, leave_valid_terrain_that_depends_only_on_what_they_read) {
    static const char *const ops[] = {
        "'smooth','center':[0,0,0],'radius':1e-9",
        "'grow','center':[0,0,0],'radius':1e-7,'scale':5e6,'strength':16",
        "'grow','center':[0,0,0],'radius':6,'scale':[1,1e-7,-1],'strength':-16",
        "'smooth','center':[1,0,0],'radius':256,'scale':0.02,'rotate':[10,20,30],'strength':16",
        "'flatten','center':[0,0,0],'radius':1.1,'point':[0,8000000,0]",
        "'flatten','center':[0,0,0],'radius':5,'point':[0,-8000000,0],'normal':[1e-9,1e-9,0]",
        "'flatten','center':[0,0,0],'radius':6,'only':['air','sand'],'bounds':" BOX("-2.5", "9"),
        "'copy','source':" BOX("0.2", "0.4") ",'scale':12",
        "'copy','source':" BOX("0", "0") ",'translate':[3,1,0]",
        "'copy','source':" BOX("-5", "5") ",'scale':1e-7",
        "'copy','source':" BOX("-4", "4") ",'rotate':[45,45,0],'air':false,'only':['air']",
        "'concat','scale':0.1,'children':[{'op':'copy','source':" BOX(
            "-30", "30") ",'translate':[25,0,0]}]",
        "'concat','translate':[0.5,0.25,0],'children':[{'op':'erode','bounds':" BOX(
            "-6", "6") "},"
                       "{'op':'voxel_grammar','preset':'caves','bounds':" BOX(
                           "-3", "7") "},"
                                      "{'op':'automaton','preset':'caverns','bounds':" BOX(
                                          "-7", "3") "},"
                                                     "{'op':'smooth','center':[4,4,4],'radius':4}]",
        "'erode','kind':'hydraulic','fade':1e-9,'bounds':" BOX("0", "0"),
        "'erode','talus':0,'fade':65535,'bounds':" BOX("-6", "6"),
        "'erode','bounds':" BOX("0.2", "0.4"),
        "'voxel_grammar','preset':'passage','bounds':" BOX("0.2", "0.4"),
        "'voxel_grammar','preset':'undercut','facing':'-z','bounds':" BOX("-9", "9"),
        "'automaton','preset':'snow','iterations':9,'only':['air'],'bounds':" BOX("0", "0"),
    };
    for (uint64_t seed = 0; seed < 3; seed++) {
        const karst_block rubble = test_rubble(karst_box_of(-20, -20, -20, 20, 20, 20), seed);
        for (size_t i = 0; i < KARST_COUNT(ops); i++) {
            karst_block block = test_clone(&rubble);
            test_apply_checked(&block, test_op("{'op':%s}", ops[i]));
        }
    }
}
