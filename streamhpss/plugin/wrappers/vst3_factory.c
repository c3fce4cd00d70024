/* A VST3 module's entry points. A module has one plug-in, whose index the build defines as
   STREAMHPSS_PRODUCT, since some hosts load a module by its path alone. */
#include <stdio.h>
#include <string.h>

#include "export.h"
#include "vst3.h"

#define ANY_NUMBER_OF_INSTANCES INT32_MAX
#define CATEGORY "Audio Module Class"

static const StreamhpssProduct *const product = &streamhpss_products[STREAMHPSS_PRODUCT];

static int32_t query(void *factory, const vst3_id iid, void **object) {
    bool is_offered = !memcmp(iid, vst3_funknown_iid, sizeof(vst3_id)) ||
                      !memcmp(iid, vst3_plugin_factory_iid, sizeof(vst3_id)) ||
                      !memcmp(iid, vst3_plugin_factory_2_iid, sizeof(vst3_id));
    *object = is_offered ? factory : NULL;
    return is_offered ? VST3_OK : VST3_NO_INTERFACE;
}

/* The factory is static, so it counts no references. */
static uint32_t one_reference(void *factory) { return 1; }

static int32_t factory_info(void *factory, vst3_factory_info *info) {
    *info = (vst3_factory_info){.vendor = STREAMHPSS_AUTHOR};
    return VST3_OK;
}

static int32_t class_count(void *factory) { return 1; }

static int32_t class_info_2(void *factory, int32_t index, vst3_class_info_2 *info) {
    if (index) return VST3_INVALID_ARG;
    *info = (vst3_class_info_2){.cardinality = ANY_NUMBER_OF_INSTANCES,
                                .category = CATEGORY,
                                .sub_categories = "Fx|Tools",
                                .vendor = STREAMHPSS_AUTHOR,
                                .version = STREAMHPSS_VERSION,
                                .sdk_version = "VST 3.7.4"};
    memcpy(info->class_id, product->vst3_class_id, sizeof(vst3_id));
    snprintf(info->name, sizeof info->name, "%s", product->name);
    return VST3_OK;
}

/* The older structure is the start of the newer one. */
static int32_t class_info(void *factory, int32_t index, vst3_class_info *info) {
    vst3_class_info_2 longer;
    int32_t result = class_info_2(factory, index, &longer);
    if (result == VST3_OK) memcpy(info, &longer, sizeof *info);
    return result;
}

static int32_t create(void *factory, const vst3_id class_id, const vst3_id iid, void **object) {
    *object = NULL;
    if (memcmp(class_id, product->vst3_class_id, sizeof(vst3_id))) return VST3_NO_INTERFACE;
    Vst3 *self = vst3_new(product);
    if (!self) return VST3_NOMEM;
    int32_t result = vst3_query(self, iid, object);
    vst3_release(self);
    return result;
}

EXPORT void *GetPluginFactory(void) {
    static const vst3_plugin_factory_2 methods = {
        .query_interface = query,
        .ref = one_reference,
        .unref = one_reference,
        .get_factory_info = factory_info,
        .num_classes = class_count,
        .get_class_info = class_info,
        .create_instance = create,
        .get_class_info_2 = class_info_2,
    };
    static const vst3_plugin_factory_2 *factory = &methods;
    return &factory;
}

/* Hosts require these, though the module has nothing to set up. */
#if defined(__APPLE__)
EXPORT bool bundleEntry(void *bundle) { return true; }
EXPORT bool bundleExit(void) { return true; }
#elif defined(_WIN32)
EXPORT bool InitDll(void) { return true; }
EXPORT bool ExitDll(void) { return true; }
#else
EXPORT bool ModuleEntry(void *library) { return true; }
EXPORT bool ModuleExit(void) { return true; }
#endif
