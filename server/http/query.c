/* Reading and checking query parameters. */
#include "server/http/query.h"

#include "engine/base/text.h"

#include <stdlib.h>

enum {
    DEFAULT_MAX_TEXT_BYTES = 256
};

const karst_parameter karst_at_parameter = {
    "at", KARST_PARAMETER_INTEGER, offsetof(karst_common_query, at), .fallback = -1,
    .help = "Read the world as it stood at this revision, and not the latest."};

const karst_parameter karst_ticket_parameter = {
    "ticket", KARST_PARAMETER_TEXT, offsetof(karst_common_query, ticket),
    .help = "From POST /v1/tickets, in place of the Authorization header."};

const karst_parameter *karst_route_parameter(const karst_route *route, size_t number) {
    for (const karst_parameter *own = route->parameters; own && own->name; own++)
        if (number-- == 0)
            return own;
    if (route->world == KARST_WORLD_AT && number-- == 0)
        return &karst_at_parameter;
    return route->takes_ticket && number == 0 ? &karst_ticket_parameter : NULL;
}

void karst_parameter_range(const karst_parameter *parameter, double *min, double *max) {
    *min = parameter->min;
    *max = parameter->max;
    if (*min == 0 && *max == 0)
        *max = parameter->kind == KARST_PARAMETER_TEXT ? DEFAULT_MAX_TEXT_BYTES : 0x1p53;
}

static void *place_of(karst_url_query *query, const karst_parameter *parameter) {
    bool is_common = parameter == &karst_at_parameter || parameter == &karst_ticket_parameter;
    return (char *)(is_common ? &query->common : query->values) + parameter->offset;
}

static void set_default(const karst_parameter *parameter, void *place) {
    if (parameter->kind == KARST_PARAMETER_INTEGER)
        *(int64_t *)place = (int64_t)parameter->fallback;
    else if (parameter->kind == KARST_PARAMETER_NUMBER)
        *(double *)place = parameter->fallback;
    else if (parameter->kind == KARST_PARAMETER_BOOLEAN)
        *(bool *)place = parameter->fallback != 0;
    else if (parameter->kind == KARST_PARAMETER_CHOICE)
        *(int32_t *)place = (int32_t)parameter->fallback;
    else if (parameter->kind == KARST_PARAMETER_BOX)
        *(karst_box *)place = karst_box_none();
}

karst_url_query karst_url_query_start(const karst_route *route, karst_arena *arena) {
    karst_url_query query = {.values = karst_arena_zeroed(arena, route->query_size),
                             .common.at = -1};
    for (const karst_parameter *own = route->parameters; own && own->name; own++)
        set_default(own, place_of(&query, own));
    return query;
}

bool karst_read_integer(const char *text, int64_t *value) {
    const char *digits = text + (text[0] == '-');
    if (!digits[0] || digits[strspn(digits, "0123456789")])
        return false;
    *value = strtoll(text, NULL, 10);
    return true;
}

/* Exactly `count` finite decimal numbers, separated by commas and perhaps spaces. */
static bool read_numbers(const char *text, double *numbers, size_t count) {
    if (text[strspn(text, "0123456789+-.eE, ")])
        return false;
    for (size_t i = 0; i < count; i++) {
        char *end;
        numbers[i] = strtod(text, &end);
        if (end == text || !isfinite(numbers[i]))
            return false;
        end += strspn(end, " ");
        if (*end != (i + 1 < count ? ',' : 0))
            return false;
        text = end + 1;
    }
    return true;
}

static bool refuse_form(const karst_parameter *parameter, const char *form, const char *text,
                        karst_error *err) {
    return karst_fail(err, KARST_UNREADABLE, "the parameter \"%s\" must be %s, not \"%.80s\"",
                      parameter->name, form, text);
}

static bool check_range(const karst_parameter *parameter, double value, karst_error *err) {
    double min, max;
    karst_parameter_range(parameter, &min, &max);
    if (value >= min && value <= max)
        return true;
    return karst_fail(err, KARST_INVALID, "the parameter \"%s\" must be from %.16g to %.16g%s",
                      parameter->name, min, max,
                      parameter->kind == KARST_PARAMETER_TEXT ? " bytes long" : "");
}

static bool check_coordinates(const karst_parameter *parameter, const double *numbers, size_t count,
                              karst_error *err) {
    for (size_t i = 0; i < count; i++)
        if (fabs(numbers[i]) > KARST_MAX_COORDINATE)
            return karst_fail(err, KARST_INVALID,
                              "the parameter \"%s\" reaches outside the world, which ends at ±%d",
                              parameter->name, KARST_MAX_COORDINATE);
    return true;
}

static bool read_box(const karst_parameter *parameter, const char *text, karst_box *box,
                     karst_error *err) {
    static const char form[] = "six whole numbers, x0,y0,z0,x1,y1,z1";
    double numbers[6];
    if (!read_numbers(text, numbers, KARST_COUNT(numbers)))
        return refuse_form(parameter, form, text, err);
    if (!check_coordinates(parameter, numbers, KARST_COUNT(numbers), err))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        double low = numbers[axis], high = numbers[axis + 3];
        if (low != floor(low) || high != floor(high))
            return refuse_form(parameter, form, text, err);
        if (low > high)
            return karst_fail(err, KARST_INVALID,
                              "in the parameter \"%s\", %c0 is above %c1; give the lowest corner "
                              "first, as x0,y0,z0,x1,y1,z1",
                              parameter->name, 'x' + axis, 'x' + axis);
        box->min.v[axis] = (int32_t)low;
        box->max.v[axis] = (int32_t)high;
    }
    return true;
}

static bool read_choice(const karst_parameter *parameter, const char *text, int32_t *choice,
                        karst_error *err) {
    for (*choice = 0; parameter->choices[*choice]; ++*choice)
        if (strcmp(parameter->choices[*choice], text) == 0)
            return true;
    karst_error_set(err, KARST_INVALID, "the parameter \"%s\" cannot be \"%.80s\"; it is one of",
                    parameter->name, text);
    for (size_t i = 0; parameter->choices[i]; i++)
        karst_error_append(err, "%s %s", i ? "," : "", parameter->choices[i]);
    return false;
}

static bool read_value(const karst_parameter *parameter, const char *text, void *place,
                       karst_error *err) {
    switch (parameter->kind) {
    case KARST_PARAMETER_INTEGER:
        if (!karst_read_integer(text, place))
            return refuse_form(parameter, "a whole number", text, err);
        return check_range(parameter, (double)*(int64_t *)place, err);
    case KARST_PARAMETER_NUMBER:
        if (!read_numbers(text, place, 1))
            return refuse_form(parameter, "a number", text, err);
        return check_range(parameter, *(double *)place, err);
    case KARST_PARAMETER_BOOLEAN:
        /* Python's HTTP clients write True. */
        *(bool *)place = strcasecmp(text, "true") == 0 || strcmp(text, "1") == 0;
        if (*(bool *)place || strcasecmp(text, "false") == 0 || strcmp(text, "0") == 0)
            return true;
        return refuse_form(parameter, "true or false", text, err);
    case KARST_PARAMETER_CHOICE:
        return read_choice(parameter, text, place, err);
    case KARST_PARAMETER_TEXT:
        *(const char **)place = text;
        return check_range(parameter, (double)strlen(text), err);
    case KARST_PARAMETER_POINT:
        if (!read_numbers(text, ((karst_vec3 *)place)->v, 3))
            return refuse_form(parameter, "three numbers, x,y,z", text, err);
        return check_coordinates(parameter, ((karst_vec3 *)place)->v, 3, err);
    case KARST_PARAMETER_BOX:
        return read_box(parameter, text, place, err);
    }
    abort();
}

bool karst_url_query_add(karst_url_query *query, const karst_route *route, const char *name,
                         const char *value, karst_error *err) {
    const karst_parameter *parameter;
    for (size_t i = 0; (parameter = karst_route_parameter(route, i)); i++) {
        if (strcmp(parameter->name, name) != 0)
            continue;
        if (query->given >> i & 1)
            return karst_fail(err, KARST_INVALID, "the parameter \"%s\" is given twice", name);
        query->given |= (uint64_t)1 << i;
        return read_value(parameter, value, place_of(query, parameter), err);
    }
    karst_nearest nearest = {.given = name};
    for (size_t i = 0; (parameter = karst_route_parameter(route, i)); i++)
        karst_nearest_offer(&nearest, parameter->name);
    karst_error_set(err, KARST_INVALID, "unknown parameter \"%.80s\"%s", name,
                    nearest.best ? "" : "; this route takes none");
    karst_nearest_append(&nearest, err);
    return false;
}

bool karst_url_query_finish(const karst_url_query *query, const karst_route *route,
                            karst_error *err) {
    for (size_t i = 0; route->parameters && route->parameters[i].name; i++) {
        const karst_parameter *own = &route->parameters[i];
        if (own->required && !(query->given >> i & 1))
            return karst_fail(err, KARST_INVALID, "the parameter \"%s\" is missing%s", own->name,
                              own->kind == KARST_PARAMETER_BOX ? "; add box=x0,y0,z0,x1,y1,z1"
                                                               : "");
    }
    return true;
}

bool karst_url_query_has(const karst_url_query *query, const karst_route *route, const char *name) {
    const karst_parameter *parameter;
    for (size_t i = 0; (parameter = karst_route_parameter(route, i)); i++)
        if (strcmp(parameter->name, name) == 0)
            return query->given >> i & 1;
    return false;
}
