/* A stand-in with the interface of ALPAO's libasdk. It appends each call that moves or frees the mirror to
 * the file $ASDK_LOG, if that is set. Serial BAX97 has 97 actuators, BAX5 has 5 and BAX0 has none.
 * A shape that starts with exactly 0.75 fails to send. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { int actuators, exceptions; } asdkDM;

static const char *error;

static int fail(const char *why) {
    error = why;
    return -1;
}

static void note(const char *call, const double *values, int count) {
    const char *path = getenv("ASDK_LOG");
    FILE *log = path && *path ? fopen(path, "a") : NULL;
    if (!log) return;
    fputs(call, log);
    for (int i = 0; i < count; i++) fprintf(log, " %g", values[i]);
    fputs("\n", log);
    fclose(log);
}

asdkDM *asdkInit(const char *serial) {
    int actuators;
    if (sscanf(serial, "BAX%d", &actuators) != 1) {
        fail("no configuration file");
        return NULL;
    }
    asdkDM *dm = malloc(sizeof *dm);
    *dm = (asdkDM){actuators, 1};
    return dm;
}

int asdkRelease(asdkDM *dm) {
    note("release", NULL, 0);
    free(dm);
    return 0;
}

int asdkReset(asdkDM *dm) {
    note("reset", NULL, 0);
    return 0;
}

int asdkSend(asdkDM *dm, const double *values) {
    if (dm->exceptions) abort();
    if (values[0] == 0.75) return fail("no acknowledgement");
    note("send", values, dm->actuators);
    return 0;
}

int asdkGet(asdkDM *dm, const char *key, double *value) {
    if (strcmp(key, "NbOfActuator") != 0) return fail("unknown key");
    *value = dm->actuators;
    return 0;
}

int asdkSet(asdkDM *dm, const char *key, double value) {
    if (strcmp(key, "UseException") != 0) return fail("unknown key");
    dm->exceptions = value != 0;
    return 0;
}

int asdkGetLastError(uint32_t *code, char *message, size_t size) {
    if (!error) return -1;
    *code = 7;
    snprintf(message, size, "%s", error);
    error = NULL;
    return 0;
}
