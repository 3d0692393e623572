/* Writes the route tables as OpenAPI 3.1. */
#include "server/services/status/openapi.h"

#include "engine/base/embedded.h"
#include "protocol/json/json.h"
#include "protocol/version.h"
#include "server/access/access.h"
#include "server/http/query.h"
#include "server/http/service.h"

#include <ctype.h>
#include <stdio.h>

#define SCHEMA_PREFIX "#/components/schemas/"

extern const karst_embedded_file karst_schema_files[];

static json_t *reference(const char *kind, const char *name) {
    return json_pack("{so}", "$ref", json_sprintf("#/components/%s/%s", kind, name));
}

static json_t *tuple_schema(const char *type, int count) {
    return json_pack("{ss s{ss} si si}", "type", "array", "items", "type", type, "minItems", count,
                     "maxItems", count);
}

static json_t *number_schema(const karst_parameter *parameter, const char *type) {
    double min, max;
    karst_parameter_range(parameter, &min, &max);
    json_t *schema = json_pack("{ss so so}", "type", type, "minimum", karst_json_number(min),
                               "maximum", karst_json_number(max));
    /* A fallback outside the range only marks that the parameter was left out. */
    if (!parameter->required && parameter->fallback >= min && parameter->fallback <= max)
        json_object_set_new(schema, "default", karst_json_number(parameter->fallback));
    return schema;
}

static json_t *choice_schema(const karst_parameter *parameter) {
    json_t *choices = json_array();
    for (const char *const *choice = parameter->choices; *choice; choice++)
        json_array_append_new(choices, json_string(*choice));
    bool has_default = !parameter->required && parameter->fallback >= 0;
    return json_pack("{ss so sO*}", "type", "string", "enum", choices, "default",
                     has_default ? json_array_get(choices, (size_t)parameter->fallback) : NULL);
}

static json_t *parameter_schema(const karst_parameter *parameter) {
    double min, max;
    switch (parameter->kind) {
    case KARST_PARAMETER_INTEGER:
        return number_schema(parameter, "integer");
    case KARST_PARAMETER_NUMBER:
        return number_schema(parameter, "number");
    case KARST_PARAMETER_BOOLEAN:
        return json_pack("{ss sb}", "type", "boolean", "default", parameter->fallback != 0);
    case KARST_PARAMETER_CHOICE:
        return choice_schema(parameter);
    case KARST_PARAMETER_POINT:
        return tuple_schema("number", 3);
    case KARST_PARAMETER_BOX:
        return tuple_schema("integer", 6);
    case KARST_PARAMETER_TEXT:
        break;
    }
    karst_parameter_range(parameter, &min, &max);
    return json_pack("{ss so}", "type", "string", "maxLength", karst_json_number(max));
}

static json_t *describe_parameter(const karst_parameter *parameter, const char *place) {
    json_t *described = json_pack("{ss ss ss* sb so}", "name", parameter->name, "in", place,
                                  "description", parameter->help, "required", parameter->required,
                                  "schema", parameter_schema(parameter));
    if (parameter->kind == KARST_PARAMETER_POINT || parameter->kind == KARST_PARAMETER_BOX)
        json_object_set_new(described, "explode", json_false());
    return described;
}

static void add_path_parameters(const char *path, json_t *list) {
    for (const char *start = path; (start = strchr(start, '{'));) {
        size_t size = strcspn(++start, ".}");
        bool is_index = size == 1 && strchr("xyz", start[0]);
        const char *help = is_index                          ? "The chunk's index on this axis."
                           : strncmp(start, "name}", 5) == 0 ? "The world's name."
                                                             : NULL;
        json_array_append_new(list, json_pack("{ss% ss ss* sb s{ss}}", "name", start, size, "in",
                                              "path", "description", help, "required", true,
                                              "schema", "type", is_index ? "integer" : "string"));
    }
}

static json_t *describe_parameters(const karst_route *route) {
    json_t *list = json_array();
    add_path_parameters(route->path, list);
    const karst_parameter *parameter;
    for (size_t i = 0; (parameter = karst_route_parameter(route, i)); i++)
        json_array_append_new(list, describe_parameter(parameter, "query"));
    for (parameter = route->headers; parameter && parameter->name; parameter++)
        json_array_append_new(list, describe_parameter(parameter, "header"));
    if (route->world)
        json_array_append_new(list, reference("parameters", "Karst-World"));
    return list;
}

/* The member of that name, which is made an empty object if it is missing. */
static json_t *branch(json_t *object, const char *name) {
    if (!json_object_get(object, name))
        json_object_set_new(object, name, json_object());
    return json_object_get(object, name);
}

static void add_content(json_t *holder, const karst_content *content) {
    if (content->help && !json_object_get(holder, "description"))
        json_object_set_new(holder, "description", json_string(content->help));
    if (!content->type && !content->schema)
        return;
    json_t *media =
        branch(branch(holder, "content"), content->type ? content->type : "application/json");
    if (content->schema)
        json_object_set_new(media, "schema", reference("schemas", content->schema));
}

static json_t *describe_replies(const karst_route *route) {
    json_t *replies = json_object();
    for (size_t i = 0; i < KARST_MAX_CONTENTS && route->replies[i].status; i++) {
        char status[16];
        snprintf(status, sizeof status, "%d", route->replies[i].status);
        json_t *reply = branch(replies, status);
        add_content(reply, &route->replies[i]);
        if (route->world)
            json_object_set_new(reply, "headers",
                                json_pack("{so so}", "Karst-World",
                                          reference("headers", "Karst-World"), "Karst-Rev",
                                          reference("headers", "Karst-Rev")));
    }
    json_object_set_new(replies, "4XX", reference("responses", "Problem"));
    json_object_set_new(replies, "5XX", reference("responses", "Problem"));
    return replies;
}

static json_t *describe_route(const karst_route *route, const karst_service *service) {
    json_t *operation =
        json_pack("{ss ss ss* s[s] ss so so}", "operationId", route->name, "summary",
                  route->summary, "description", route->description, "tags", service->name,
                  "x-karst-role", karst_role_names[route->role], "parameters",
                  describe_parameters(route), "responses", describe_replies(route));
    for (size_t i = 0; i < KARST_MAX_CONTENTS; i++)
        if (route->takes[i].type || route->takes[i].schema)
            add_content(branch(operation, "requestBody"), &route->takes[i]);
    if (route->role == KARST_ROLE_PUBLIC)
        json_object_set_new(operation, "security", json_array());
    return operation;
}

static void add_route(json_t *paths, const karst_route *route, const karst_service *service) {
    char path[256], method[16] = "";
    const char *dots = strstr(route->path, "...}");
    snprintf(path, sizeof path, "%.*s%s", dots ? (int)(dots - route->path) : -1, route->path,
             dots ? "}" : "");
    for (size_t i = 0; route->method[i] && i + 1 < sizeof method; i++)
        method[i] = (char)tolower((unsigned char)route->method[i]);
    /* As in dispatch, the first of two with the same method and path counts. */
    if (!json_object_get(branch(paths, path), method))
        json_object_set_new(branch(paths, path), method, describe_route(route, service));
}

static void add_service(json_t *document, const karst_service *service) {
    if (!service->routes[0])
        return;
    json_array_append_new(
        json_object_get(document, "tags"),
        json_pack("{ss ss*}", "name", service->name, "description", service->summary));
    for (size_t table = 0; table < KARST_MAX_ROUTE_TABLES; table++)
        for (const karst_route *route = service->routes[table]; route && route->path; route++)
            add_route(branch(document, "paths"), route, service);
}

static json_t *parse_file(const karst_embedded_file *file, karst_error *err) {
    json_t *json = karst_json_parse(file->bytes, file->size, err);
    if (!json)
        karst_error_set(err, KARST_FAILED, "the built-in %s: %s", file->name, err->detail);
    return json;
}

static bool add_schemas(json_t *schemas, const karst_embedded_file *file, karst_error *err) {
    json_t *added = parse_file(file, err);
    size_t expected = json_object_size(schemas) + json_object_size(added);
    if (!added)
        return false;
    json_object_update_new(schemas, added);
    return json_object_size(schemas) == expected ||
           karst_fail(err, KARST_FAILED, "the built-in %s reuses a schema's name", file->name);
}

/* The frame of the document stands among the schemas, under this name. */
static bool is_frame(const karst_embedded_file *file) {
    return strcmp(file->name, "openapi.json") == 0;
}

json_t *karst_openapi_build(const karst_daemon *daemon, karst_error *err) {
    const karst_embedded_file *file = karst_schema_files;
    while (!is_frame(file))
        file++;
    json_t *document = parse_file(file, err);
    if (!document)
        return NULL;
    json_object_set_new(branch(document, "info"), "version", json_string(KARST_VERSION));
    for (const karst_part *part = daemon->parts; part->service; part++)
        add_service(document, part->service);
    json_t *schemas = karst_op_schemas(SCHEMA_PREFIX);
    json_object_set_new(branch(document, "components"), "schemas", schemas);
    for (file = karst_schema_files; file->name; file++) {
        if (!is_frame(file) && !add_schemas(schemas, file, err)) {
            json_decref(document);
            return NULL;
        }
    }
    return document;
}
