/* What is said about an operation that is refused. */
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define BALL "'op':'sphere','center':[0,0,0],'radius':1"

static const struct {
    const char *json, *pointer, *mentions;
} refusals[] = {
    {"[1]", "", "must be an object"},
    {"{'radius':1}", "/op", "needs \"op\""},
    {"{'op':'shpere'}", "/op", "the nearest is \"sphere\""},
    {"{'op':'sphere','centre':[0,0,0],'radius':1}", "/centre", "the nearest is \"center\""},
    {"{'op':'sphere','center':[0,0,0]}", "/radius", "sphere needs \"radius\""},
    {"{'op':'sphere','center':[0,0],'radius':1}", "/center", "an array of 2"},
    {"{'op':'sphere','center':[0,'1',0],'radius':1}", "/center/1", "the string \"1\""},
    {"{'op':'sphere','center':[0,0,9e6],'radius':1}", "/center/2", "8000000"},
    {"{'op':'sphere','center':[0,0,0],'radius':-2}", "/radius", "above 0"},
    {"{" BALL ",'material':'drit'}", "/material", "the nearest is \"dirt\""},
    {"{" BALL ",'material':200}", "/material", "name or id"},
    {"{" BALL ",'only':['solid','Sand']}", "/only/1", "the nearest is \"sand\""},
    {"{" BALL ",'scale':[1,0,1]}", "/scale", "must not be 0"},
    {"{" BALL ",'seed':1.5}", "/seed", "whole number"},
    {"{" BALL ",'preset':'x'}", "/preset", "no field"},
    {"{" BALL ",'bounds':{'min':[0,5,0],'max':[1,1,1]}}", "/bounds/min/1", "swap them"},
    {"{" BALL ",'bounds':{'min':[0,0,0]}}", "/bounds/max", "needs \"max\""},
    {"{'op':'sphere','center':[8e6,0,0],'radius':1,'translate':[8e6,0,0]}", "",
     "outside the world"},
    {"{'op':'box','min':[2,0,0],'max':[1,1,1]}", "/min/0", "swap them"},
    {"{'op':'cone','from':[1,1,1],'to':[1,1,1],'radius':1}", "/to", "no axis"},
    {"{'op':'plane','point':[0,0,0],'normal':[0,0,0]}", "/normal", "zero"},
    {"{'op':'plane','point':[0,0,0],'normal':[0,1,0]}", "/bounds", "endless"},
    {"{'op':'intersection','children':[{" BALL "}]}", "/bounds", "endless"},
    {"{'op':'path','points':[],'radius':1}", "/points", "at least 1 item,"},
    {"{'op':'union','children':[{" BALL "},{'op':'concat','children':[{" BALL ",'a/b':1}]}]}",
     "/children/1/children/0/a~1b", "no field"},
    {"{'op':'union','scale':1e5,'children':[{" BALL ",'scale':1e5}]}", "/children/0/scale",
     "multiply"},
    {"{'op':'concat','children':[{'op':'add_materials','materials':[{'name':'x'}]}]}",
     "/children/0/op", "stands alone"},
    {"{'op':'add_materials','materials':[{'name':'solid'}]}", "/materials/0/name", "reserved"},
    {"{'op':'add_materials','materials':[{'name':'x','color':'red'}]}", "/materials/0/color",
     "#rrggbb"},
};

Test(refusal, points_at_the_cause_and_names_the_mend) {
    for (size_t i = 0; i < KARST_COUNT(refusals); i++) {
        karst_error err = test_refusal("%s", refusals[i].json);
        cr_expect_str_eq(err.pointer, refusals[i].pointer, "%s: %s", refusals[i].json, err.pointer);
        cr_expect(strstr(err.detail, refusals[i].mentions), "%s: %s", refusals[i].json, err.detail);
    }
}

static const char *repeated(const char *text, int times) {
    char *all = karst_arena_zeroed(test_arena(), strlen(text) * (size_t)times + 1);
    for (char *end = all; times-- > 0;)
        end = stpcpy(end, text);
    return all;
}

Test(refusal, names_the_limit_that_was_passed) {
    for (int depth = 25; depth < 1000; depth *= 6) {
        karst_error err =
            test_refusal("%s{" BALL "}%s", repeated("{'op':'concat','children':[", depth),
                         repeated("]}", depth));
        cr_assert(strstr(err.detail, "max_op_depth"), "%s", err.detail);
    }
    karst_error err =
        test_refusal("{'op':'union','children':[%s{" BALL "}]}", repeated("{" BALL "},", 16384));
    cr_assert(strstr(err.detail, "max_op_nodes"), "%s", err.detail);
    err = test_refusal("{'op':'union','scale':99,'children':[%s{" BALL "}]}",
                       repeated("{" BALL "},", 12000));
    cr_assert(strstr(err.detail, "max_chunk_cost"), "%s", err.detail);
}

Test(registry, has_distinct_opcodes_and_help_for_everything) {
    const karst_op_type *type;
    for (size_t i = 0; (type = karst_op_type_at(i)); i++) {
        cr_assert_eq(karst_op_type_coded(type->opcode), type, "%s", type->name);
        cr_assert(type->help, "%s", type->name);
        for (const karst_field *field = type->fields; field && field->name; field++) {
            cr_assert(field->help, "%s.%s", type->name, field->name);
            cr_assert_leq(field->offset + karst_field_size(field), type->params_size);
        }
    }
}
