/* Fills in the tables of functions. */
#include "transport/libraries.h"

#include <dlfcn.h>
#include <pthread.h>

#include "objstore/memory.h"

struct sj_curl sj_curl;
struct sj_mhd sj_mhd;
static char *curl_problem, *mhd_problem;

static void *find(void *library, const char *name, char **problem)
{
    void *function = library != NULL ? dlsym(library, name) : NULL;
    if (function == NULL && *problem == NULL) {
        const char *cause = dlerror();
        *problem = sj_copy_text(cause != NULL ? cause : name);
    }
    return function;
}

static void load_curl(void)
{
    void *library = dlopen("libcurl.so.4", RTLD_LAZY);
#define X(name) sj_curl.name = find(library, "curl_" #name, &curl_problem);
    SJ_CURL_FUNCTIONS(X)
#undef X
}

static void load_mhd(void)
{
    void *library = dlopen("libmicrohttpd.so.12", RTLD_LAZY);
#define X(name) sj_mhd.name = find(library, "MHD_" #name, &mhd_problem);
    SJ_MHD_FUNCTIONS(X)
#undef X
}

const char *sj_load_curl(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_curl);
    return curl_problem;
}

const char *sj_load_mhd(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_mhd);
    return mhd_problem;
}
