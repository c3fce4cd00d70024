/* Embeds images.bin, which images.py writes, as read-only data. */

/* Its checksum is in here, so a compiler's cache cannot return another build's content. */
#include "build.h"

#if defined(__APPLE__)
#define LABEL ".const\n.globl _streamhpss_content\n.private_extern _streamhpss_content\n" \
              ".balign 64\n_streamhpss_content:\n"
#elif defined(_WIN32)
#define LABEL ".section .rdata,\"dr\"\n.globl streamhpss_content\n.balign 64\nstreamhpss_content:\n"
#else
#define LABEL ".section .rodata\n.globl streamhpss_content\n.hidden streamhpss_content\n" \
              ".balign 64\nstreamhpss_content:\n"
#endif
__asm__(LABEL ".incbin \"images.bin\"\n.text\n");
