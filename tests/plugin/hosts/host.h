/* What the small hosts share. Usage: HOST PLUG-IN RATE DRUMS_DB IN OUT
   The two files are raw floats, the left channel and then the right. It prints the latency. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>
#define OPEN(path) (void *)LoadLibraryA(path)
#define FIND(library, name) (void *)GetProcAddress((HMODULE)(library), name)
#else
#include <dlfcn.h>
#define OPEN(path) dlopen(path, RTLD_NOW)
#define FIND dlsym
#endif

#define BLOCK 500
#define NEED(condition) \
    ((condition) ? (void)0 : (fputs("failed: " #condition "\n", stderr), exit(1)))

/* Process the sound in place, and give the latency. */
static unsigned play(void *library, double rate, float drums_db, float *left, float *right,
                     uint32_t frames);

int main(int count, char **words) {
    NEED(count == 6);
    void *library = OPEN(words[1]);
    FILE *in = fopen(words[4], "rb"), *out = fopen(words[5], "wb");
    NEED(library && in && out);
    fseek(in, 0, SEEK_END);
    uint32_t frames = ftell(in) / 8;
    float *sound = (float *)malloc(8 * frames);
    rewind(in);
    NEED(fread(sound, 8, frames, in) == frames);
    printf("%u\n", play(library, atof(words[2]), atof(words[3]), sound, sound + frames, frames));
    NEED(fwrite(sound, 8, frames, out) == frames);
    return fclose(out);
}
