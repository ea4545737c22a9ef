/* A peer that uses streams as milk's programs do, with glibc's own semaphores. Its offsets are written out
 * here, apart from the Go code, for a stream of 6 uint32 with the default blocks.
 *
 *   peer echo IN OUT N   claim semaphore 0 of IN, and N times: sem_wait, then publish the frame plus 1 in OUT
 *   peer hold IN         map IN as its creator, and wait
 */
#include <fcntl.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { VALUES = 6, SEMS = 10 };

struct stream {
    char before_creator[216];
    int32_t creator;
    char before_cnt0[44];
    uint64_t cnt0, cnt1, cnt2;
    uint8_t write;
    char before_data[95];
    uint32_t data[VALUES];
    sem_t sem[SEMS], log;
    int32_t read_pid[SEMS], write_pid[SEMS];
    char rest[720];
};
_Static_assert(sizeof(struct stream) == 1536 + 4 * VALUES, "layout");

static struct stream *attach(const char *path) {
    int fd = open(path, O_RDWR);
    if (fd < 0 || lseek(fd, 0, SEEK_END) != sizeof(struct stream)) exit(2);
    struct stream *s = mmap(0, sizeof *s, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (s == MAP_FAILED) exit(2);
    return s;
}

static void ready(void) {
    puts("ready");
    fflush(stdout);
}

int main(int argc, char **argv) {
    alarm(60);
    struct stream *in = attach(argv[2]);
    if (strcmp(argv[1], "hold") == 0) {
        in->creator = getpid();
        ready();
        pause();
    }
    struct stream *out = attach(argv[3]);
    for (int i = 0; i < SEMS; i++) sem_init(&out->sem[i], 1, 0);
    in->read_pid[0] = getpid();
    ready();
    for (int n = atoi(argv[4]); n > 0; n--) {
        if (sem_wait(&in->sem[0]) != 0) return 3;
        __atomic_exchange_n(&out->write, 1, __ATOMIC_SEQ_CST);
        for (int i = 0; i < VALUES; i++) out->data[i] = in->data[i] + 1;
        __atomic_add_fetch(&out->cnt0, 1, __ATOMIC_SEQ_CST);
        __atomic_store_n(&out->write, 0, __ATOMIC_SEQ_CST);
        for (int i = 0, value; i < SEMS; i++)
            if (sem_getvalue(&out->sem[i], &value) == 0 && value < 10) sem_post(&out->sem[i]);
    }
    return 0;
}
