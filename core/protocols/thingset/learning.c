/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Learns each device's names from its responses: from a fetch of _Paths, _Ids or _Metadata, or from two lists of one
 * object's children, one by ID and one by name. The two lists may come in either order, and before the parent has a
 * name, so both are kept. */
#include "core/protocols/thingset/state.h"

enum {
    MAX_LISTS = 1024, /* of children, by ID and by path each, for one device */
    MAX_LIST_BYTES = 16384,
    /* What the containers and the allocator add to a device, a list and an entry of `parents`, roughly. */
    DEVICE_COST = 1024,
    LIST_COST = 192,
    PARENT_COST = 32,
    METADATA_NAME_KEY = 26, /* ThingSet++ has it for "name" */
};

/* The array of a parent's children, as it was sent. */
struct list {
    size_t cost;
    size_t count; /* of children */
    struct cp_ts_source source;
    struct cp_ts_value children;
    uint8_t bytes[];
};

/* What has been learned about one device. */
struct device {
    uint32_t number; /* as in struct cp_ts_scope */
    uint8_t bus_number;
    size_t reserved;        /* the bytes of the tables below that count toward the limit */
    GHashTable *id_lists;   /* by the parent's ID */
    GHashTable *name_lists; /* by the parent's path, as GBytes */
    GHashTable *parents;    /* by the child's ID */
};

/* An address, with its bus number if it is behind a gateway. */
struct location {
    uint8_t address;
    uint8_t bus_number;
    bool is_routed;
};

/* The state while one response is learned from. */
struct lesson {
    struct cp_ts_learner *learner;
    struct cp_ts_names *names;
    struct device *device;
    const struct cp_ts_scope *scope;
    bool is_whole;                /* no limit was in the way */
    struct cp_ts_sources sources; /* of what is being learned; the first is this response */
};

static void release_device(void *user, void *entry, bool evicted)
{
    g_assert(!evicted);
    struct device *device = entry;
    cp_ts_names_unreserve(user, device->reserved + DEVICE_COST);
    g_hash_table_destroy(device->id_lists);
    g_hash_table_destroy(device->name_lists);
    g_hash_table_destroy(device->parents);
}

void cp_ts_learner_init(struct cp_ts_learner *learner, const struct cp_ts_name_file *file)
{
    *learner = (struct cp_ts_learner){.names = cp_ts_names_new(file)};
    /* The limit in bytes comes long before this capacity, so nothing is ever evicted. */
    learner->devices = cp_table_new(1, sizeof(struct device), CP_TS_MAX_LEARNED_BYTES, release_device, learner->names);
}

void cp_ts_learner_clear(struct cp_ts_learner *learner)
{
    cp_table_free(learner->devices);
    cp_ts_names_free(learner->names);
}

/* Where the device is whose objects the record speaks of. A response takes that from its request. */
static struct location location_of(const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    const struct cp_ts_id id = request != NULL ? request->id : record->id;
    const bool is_receiver =
        request != NULL || record->record.kind == CP_TS_KIND_REQUEST || record->record.kind == CP_TS_KIND_DESIRE;
    struct location location = {.address = (uint8_t)(is_receiver ? cp_ts_dst(id) : cp_ts_src(id))};
    if (id.content != CP_TS_ITEM && cp_ts_route(id) != CP_TS_FIXED_ROUTE) {
        location.bus_number = (uint8_t)(is_receiver ? cp_ts_dst_bus(id) : cp_ts_src_bus(id));
        location.is_routed = cp_ts_dst_bus(id) != cp_ts_src_bus(id);
    }
    return location;
}

static uint64_t device_key(const struct cp_ts_record *record, struct location location)
{
    const uint32_t bus_number = location.is_routed ? 1U + location.bus_number : 0;
    return cp_bus_key(record->record.bus, (uint32_t)record->id.is_legacy << 16 | bus_number << 8 | location.address);
}

static struct device *find_device(struct cp_ts_learner *learner, const struct cp_ts_record *record,
                                  struct location location)
{
    const uint64_t key = device_key(record, location);
    return cp_table_find(learner->devices, &key);
}

static bool is_forwarded(const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    return cp_ts_message_is_forwarded(&record->message) ||
           (request != NULL && cp_ts_message_is_forwarded(&request->message));
}

uint32_t cp_ts_device_of(struct cp_ts_learner *learner, const struct cp_ts_record *record)
{
    if (is_forwarded(record)) {
        return 0;
    }
    const struct location location = location_of(record);
    const struct device *device = find_device(learner, record, location);
    /* A report gives only its sender's bus number, which may be that of this very bus. */
    if (device == NULL && location.is_routed && record->id.content == CP_TS_PIECE) {
        device = find_device(learner, record, (struct location){.address = location.address});
        if (device != NULL && device->bus_number != location.bus_number) {
            return 0;
        }
    }
    return device != NULL ? device->number : 0;
}

void cp_ts_forget_device(struct cp_ts_learner *learner, const struct cp_ts_record *claim)
{
    struct device *device = find_device(learner, claim, location_of(claim));
    if (device != NULL) {
        cp_table_remove(learner->devices, device);
    }
}

/* NULL if there is no room. */
static struct device *get_device(struct cp_ts_learner *learner, const struct cp_ts_record *response)
{
    const struct location location = location_of(response);
    struct device *device = find_device(learner, response, location);
    if (device == NULL && cp_ts_names_reserve(learner->names, DEVICE_COST)) {
        const uint64_t key = device_key(response, location);
        device = cp_table_add(learner->devices, &key);
        device->number = ++learner->last_device;
        device->bus_number = location.bus_number;
        device->id_lists = g_hash_table_new_full(NULL, NULL, NULL, g_free);
        device->name_lists = g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, g_free);
        device->parents = g_hash_table_new(NULL, NULL);
    }
    return device;
}

static bool reserve(struct lesson *lesson, size_t size)
{
    if (!cp_ts_names_reserve(lesson->names, size)) {
        lesson->is_whole = false;
        return false;
    }
    lesson->device->reserved += size;
    return true;
}

static bool object_id(struct cp_ts_value value, uint16_t *id)
{
    uint64_t number = 0;
    const bool found = cp_ts_value_unsigned(value, &number) && number != CP_TS_ROOT && number <= CP_TS_MAX_OBJECT_ID;
    *id = (uint16_t)number;
    return found;
}

static bool is_same(const struct cp_ts_name *name, const char *chars, size_t len)
{
    return name != NULL && name->len == len && memcmp(name->chars, chars, len) == 0;
}

static void join_lists(struct lesson *lesson, uint16_t parent);

/* Names the ID `parent/string`, or just `string` if the parent's name is empty. */
static void learn(struct lesson *lesson, uint16_t id, struct cp_ts_name parent, struct cp_ts_value string)
{
    if (cp_ts_value_type(string) != CP_TS_STRING) {
        return;
    }
    struct cp_text path = {0};
    cp_text_add(&path, parent.chars, parent.len);
    if (parent.len > 0) {
        cp_text_char(&path, '/');
    }
    cp_ts_value_string(string, &path);
    const struct cp_ts_name name = {.chars = path.chars, .len = path.len};
    if (path.len > 0 && !is_same(cp_ts_learned_name_of(lesson->scope, id), path.chars, path.len)) {
        if (path.len <= CP_TS_MAX_NAME_LEN &&
            cp_ts_names_add(lesson->names, lesson->scope, id, name, &lesson->sources)) {
            /* The ID's children can now be named too. Each level makes the path longer, so the recursion ends. */
            join_lists(lesson, id);
        } else {
            lesson->is_whole = false;
        }
    }
    cp_text_free(&path);
}

static void learn_each(struct lesson *lesson, struct cp_ts_value id_array, struct cp_ts_name parent,
                       struct cp_ts_value name_array)
{
    if (cp_ts_array_len(id_array, CP_TS_ABSENT) != cp_ts_array_len(name_array, CP_TS_ABSENT)) {
        return;
    }
    struct cp_ts_members ids = cp_ts_members_of(id_array);
    struct cp_ts_members names = cp_ts_members_of(name_array);
    while (cp_ts_members_next(&ids) && cp_ts_members_next(&names)) {
        uint16_t id = 0;
        if (object_id(ids.value, &id)) {
            learn(lesson, id, parent, names.value);
        }
    }
}

/* A group's name starts with a capital or an underscore. Other objects have children too, but do not list them in the
 * same order by ID and by name. */
static bool is_group(const struct cp_ts_name *name)
{
    const struct cp_ts_name step = cp_ts_last_step(*name);
    return step.len > 0 && (step.chars[0] == '_' || g_ascii_isupper(step.chars[0]));
}

/* NULL if the ID has no name. */
static const struct cp_ts_name *path_of(const struct lesson *lesson, uint16_t id)
{
    static const struct cp_ts_name root = {.chars = ""};
    return id == CP_TS_ROOT ? &root : cp_ts_name_of(lesson->scope, id);
}

/* Counts the list's response, and those that named the parent, among the sources of what is being learned. */
static void add_sources(struct lesson *lesson, const struct list *list, uint16_t parent)
{
    g_assert(list != NULL);
    cp_ts_sources_add(&lesson->sources, list->source.packet, list->source.serial);
    cp_ts_each_source_of(lesson->scope, parent, cp_ts_sources_add, &lesson->sources);
}

/* Names the parent's children, if its path and both its lists are known. */
static void join_lists(struct lesson *lesson, uint16_t parent)
{
    const struct list *ids = g_hash_table_lookup(lesson->device->id_lists, GUINT_TO_POINTER(parent));
    const struct cp_ts_name *path = path_of(lesson, parent);
    if (ids == NULL || path == NULL || (parent != CP_TS_ROOT && !is_group(path))) {
        return;
    }
    GBytes *key = g_bytes_new_static(path->chars, path->len);
    const struct list *names = g_hash_table_lookup(lesson->device->name_lists, key);
    g_bytes_unref(key);
    if (names != NULL) {
        const size_t source_count = lesson->sources.count;
        add_sources(lesson, ids, parent);
        add_sources(lesson, names, parent);
        learn_each(lesson, ids->children, *path, names->children);
        lesson->sources.count = source_count;
    }
}

/* A copy of the array to replace `old`, which may be NULL; or NULL if there is no room. */
static struct list *new_list(struct lesson *lesson, GHashTable *lists, const struct list *old, size_t key_len,
                             struct cp_ts_value children)
{
    const size_t len = (size_t)(children.end - children.at);
    const size_t cost = LIST_COST + key_len + len;
    if (len > MAX_LIST_BYTES || (old == NULL && g_hash_table_size(lists) >= MAX_LISTS) || !reserve(lesson, cost)) {
        lesson->is_whole = false;
        return NULL;
    }
    if (old != NULL) {
        cp_ts_names_unreserve(lesson->names, old->cost);
        lesson->device->reserved -= old->cost;
    }
    struct list *list = g_malloc(sizeof *list + len);
    memcpy(list->bytes, children.at, len);
    list->cost = cost;
    list->count = cp_ts_array_len(children, CP_TS_ABSENT);
    list->source = lesson->sources.all[0];
    list->children = (struct cp_ts_value){.at = list->bytes, .end = list->bytes + len, .is_json = children.is_json};
    return list;
}

static void keep_members(struct lesson *lesson, const struct cp_ts_name *path, uint16_t id, struct cp_ts_value members)
{
    const struct cp_ts_name bytes = {.chars = (const char *)members.at, .len = (size_t)(members.end - members.at)};
    lesson->is_whole &= cp_ts_subset_add(lesson->names, lesson->scope, path, id, bytes, &lesson->sources);
}

/* A client may fetch a subset by its ID and by its path, and never ask which ID has that path. The two lists are taken
 * for one subset's if the ID has no name, and no other such ID or subset has a list of that length. The paths then
 * name the values of that ID's reports, and nothing else. */
static void pair_subset(struct lesson *lesson, size_t count)
{
    const struct list *paths = NULL;
    uint16_t id = 0;
    unsigned id_lists = 0;
    unsigned path_lists = 0;
    GHashTableIter lists;
    void *key = NULL;
    void *item = NULL;
    for (g_hash_table_iter_init(&lists, lesson->device->name_lists); g_hash_table_iter_next(&lists, &key, &item);) {
        const struct list *list = item;
        const struct cp_ts_name path = {.chars = g_bytes_get_data(key, NULL), .len = g_bytes_get_size(key)};
        if (list->count == count && path.len > 0 && cp_ts_has_prefix(path, "aem")) {
            paths = list;
            path_lists++;
        }
    }
    for (g_hash_table_iter_init(&lists, lesson->device->id_lists);
         path_lists == 1 && g_hash_table_iter_next(&lists, &key, &item);) {
        const struct list *list = item;
        if (list->count == count && path_of(lesson, (uint16_t)GPOINTER_TO_UINT(key)) == NULL) {
            id = (uint16_t)GPOINTER_TO_UINT(key);
            id_lists++;
        }
    }
    if (id_lists == 1 && paths != NULL) {
        keep_members(lesson, NULL, id, paths->children);
        if (!lesson->learner->has_used_guess) {
            lesson->learner->guessed_subset = id;
        }
    }
}

static void learn_child_ids(struct lesson *lesson, uint16_t parent, struct cp_ts_value children)
{
    struct device *device = lesson->device;
    void *key = GUINT_TO_POINTER(parent);
    struct list *list = new_list(lesson, device->id_lists, g_hash_table_lookup(device->id_lists, key), 0, children);
    if (list == NULL) {
        return;
    }
    g_hash_table_insert(device->id_lists, key, list);
    const struct cp_ts_name *path = path_of(lesson, parent);
    if (path == NULL || cp_ts_has_prefix(*path, "aem")) {
        keep_members(lesson, NULL, parent, children);
        pair_subset(lesson, list->count);
    }
    for (struct cp_ts_members members = cp_ts_members_of(children); cp_ts_members_next(&members);) {
        uint16_t id = 0;
        if (!object_id(members.value, &id)) {
            continue;
        }
        if (g_hash_table_contains(device->parents, GUINT_TO_POINTER(id)) || reserve(lesson, PARENT_COST)) {
            g_hash_table_insert(device->parents, GUINT_TO_POINTER(id), key);
        }
    }
    join_lists(lesson, parent);
}

static void learn_child_names(struct lesson *lesson, struct cp_ts_name path, struct cp_ts_value children)
{
    GHashTable *lists = lesson->device->name_lists;
    GBytes *key = g_bytes_new(path.chars, path.len);
    struct list *list = new_list(lesson, lists, g_hash_table_lookup(lists, key), path.len, children);
    if (list == NULL) {
        g_bytes_unref(key);
        return;
    }
    g_hash_table_insert(lists, key, list);
    if (cp_ts_has_prefix(path, "aem")) {
        keep_members(lesson, &path, 0, children);
        pair_subset(lesson, list->count);
    }
    GHashTableIter parents;
    g_hash_table_iter_init(&parents, lesson->device->id_lists);
    for (void *parent = NULL; g_hash_table_iter_next(&parents, &parent, NULL);) {
        if (is_same(path_of(lesson, (uint16_t)GPOINTER_TO_UINT(parent)), path.chars, path.len)) {
            join_lists(lesson, (uint16_t)GPOINTER_TO_UINT(parent));
            return;
        }
    }
}

static bool is_name_key(struct cp_ts_value key)
{
    uint64_t number = 0;
    if (cp_ts_value_type(key) != CP_TS_STRING) {
        return cp_ts_value_unsigned(key, &number) && number == METADATA_NAME_KEY;
    }
    struct cp_text text = {0};
    cp_ts_value_string(key, &text);
    const bool is_name = strcmp(cp_text_string(&text), "name") == 0;
    cp_text_free(&text);
    return is_name;
}

static void learn_from_metadata(struct lesson *lesson, uint16_t id, struct cp_ts_value map)
{
    void *parent = NULL;
    const struct cp_ts_name *path = NULL;
    if (g_hash_table_lookup_extended(lesson->device->parents, GUINT_TO_POINTER(id), NULL, &parent)) {
        path = path_of(lesson, (uint16_t)GPOINTER_TO_UINT(parent));
    }
    /* Metadata has only the last step of a path, which must not replace a whole path. */
    if (path == NULL && cp_ts_learned_name_of(lesson->scope, id) != NULL) {
        return;
    }
    lesson->sources.count = 1;
    if (path != NULL) {
        add_sources(lesson, g_hash_table_lookup(lesson->device->id_lists, parent), (uint16_t)GPOINTER_TO_UINT(parent));
    }
    for (struct cp_ts_members members = cp_ts_members_of(map); cp_ts_members_next(&members);) {
        if (is_name_key(members.key)) {
            learn(lesson, id, path != NULL ? *path : (struct cp_ts_name){0}, members.value);
            return;
        }
    }
}

static void learn_from_each_metadata(struct lesson *lesson, struct cp_ts_value id_array, struct cp_ts_value map_array)
{
    struct cp_ts_members ids = cp_ts_members_of(id_array);
    struct cp_ts_members maps = cp_ts_members_of(map_array);
    while (cp_ts_members_next(&ids) && cp_ts_members_next(&maps)) {
        uint16_t id = 0;
        if (object_id(ids.value, &id)) {
            learn_from_metadata(lesson, id, maps.value);
        }
    }
}

/* What a response tells about names. */
enum subject {
    NOTHING,
    PATHS_OF_IDS,
    IDS_OF_PATHS,
    METADATA_OF_IDS,
    CHILD_IDS,
    CHILD_NAMES,
};

static bool is_old_listing(const struct cp_ts_message *request)
{
    return request->is_text && request->method == CP_TS_GET && cp_ts_path_ends_in_slash(request);
}

static enum subject subject_of(const struct cp_ts_message *request, struct cp_ts_value answer)
{
    if ((request->method != CP_TS_FETCH && !is_old_listing(request)) || request->index.offset != 0) {
        return NOTHING;
    }
    const struct cp_ts_value asked = cp_ts_message_value(request);
    if (request->method != CP_TS_FETCH || cp_ts_value_type(asked) == CP_TS_NULL) {
        if (request->endpoint_type == CP_TS_BY_PATH) {
            return cp_ts_array_len(answer, CP_TS_STRING) > 0 ? CHILD_NAMES : NOTHING;
        }
        const bool is_object = cp_ts_message_integer(request, request->endpoint) <= CP_TS_MAX_OBJECT_ID;
        return is_object && cp_ts_array_len(answer, CP_TS_INTEGER) > 0 ? CHILD_IDS : NOTHING;
    }
    if (request->is_text) {
        return NOTHING;
    }
    const unsigned special = cp_ts_special_endpoint(request);
    if (special == CP_TS_ROOT) {
        return NOTHING;
    }
    const size_t count = cp_ts_array_len(asked, CP_TS_ABSENT);
    if (count == 0 || count != cp_ts_array_len(answer, CP_TS_ABSENT)) {
        return NOTHING;
    }
    switch (special) {
    case CP_TS_PATHS:
        return PATHS_OF_IDS;
    case CP_TS_IDS:
        return IDS_OF_PATHS;
    default:
        return METADATA_OF_IDS;
    }
}

bool cp_ts_learn(struct cp_ts_learner *learner, struct cp_ts_record *response, uint64_t packet)
{
    const struct cp_ts_message *request = &cp_ts_request_of(response)->message;
    const struct cp_ts_value answer = cp_ts_message_value(&response->message);
    if (response->message.status != CP_TS_CONTENT) {
        return true;
    }
    const enum subject subject = subject_of(request, answer);
    if (subject == NOTHING || is_forwarded(response)) {
        return true;
    }
    struct lesson lesson = {
        .learner = learner,
        .names = learner->names,
        .device = get_device(learner, response),
        .scope = &response->names,
        .is_whole = true,
        .sources = {.all = {{.packet = packet, .serial = response->record.serial}}, .count = 1},
    };
    if (lesson.device == NULL) {
        return false;
    }
    response->names.device = lesson.device->number;

    const struct cp_ts_value asked = cp_ts_message_value(request);
    const struct cp_ts_name no_parent = {0};
    if (subject == PATHS_OF_IDS) {
        learn_each(&lesson, asked, no_parent, answer);
    } else if (subject == IDS_OF_PATHS) {
        learn_each(&lesson, answer, no_parent, asked);
    } else if (subject == METADATA_OF_IDS) {
        learn_from_each_metadata(&lesson, asked, answer);
    } else if (subject == CHILD_IDS) {
        learn_child_ids(&lesson, (uint16_t)cp_ts_message_integer(request, request->endpoint), answer);
    } else {
        struct cp_ts_name path = {
            .chars = (const char *)request->bytes + request->endpoint.offset,
            .len = request->endpoint.len,
        };
        if (is_old_listing(request)) {
            path.len--;
        }
        learn_child_names(&lesson, path, answer);
    }
    return lesson.is_whole;
}
