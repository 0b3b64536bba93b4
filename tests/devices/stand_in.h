/* What the stand-ins for librtlsdr and libhackrf share. stand_ins.py builds and drives them.
 *
 * The variable STAND_IN_FOLDER names a folder. Its files are settings, read at each use, and results:
 *
 *   air       what is on the air from the first start on, as cf32 at AIR_RATE around the frequency in `air_hz`
 *   log       a line for each thing that the radio is told
 *   NAME      any other setting, as a number
 */
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define AIR_RATE 500e3
/* A prime, so that no two buffers have the same noise. */
#define NOISE_BYTES 1000003

static char folder[1024];
static float complex *air;
static long air_samples;
static double air_hz, air_start_s;
static int8_t noise[NOISE_BYTES];

static double now_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static void sleep_until(double due_s)
{
    const struct timespec due = {(time_t)due_s, (long)(fmod(due_s, 1) * 1e9)};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL)) {}
}

static FILE *open_file(const char *name, const char *mode)
{
    char path[2048];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return folder[0] ? fopen(path, mode) : NULL;
}

static double setting(const char *name, double otherwise)
{
    FILE *file = open_file(name, "r");
    double value = otherwise;
    if (file && fscanf(file, "%lf", &value) != 1) value = otherwise;
    if (file) fclose(file);
    return value;
}

static void note(const char *what, double value)
{
    FILE *file = open_file("log", "a");
    if (file) fprintf(file, "%s %.6f\n", what, value), fclose(file);
}

/* Called when the library lists its radios. Without a folder there are none. */
static int find_folder(void)
{
    const char *named = getenv("STAND_IN_FOLDER");
    if (strcmp(named ? named : "", folder)) air_start_s = 0;
    snprintf(folder, sizeof folder, "%s", named ? named : "");
    return named != NULL;
}

/* The time on the air, which begins when a radio first receives. */
static double air_s(void)
{
    if (air_start_s) return now_s() - air_start_s;
    FILE *file = open_file("air", "rb");
    air_samples = file && !fseek(file, 0, SEEK_END) ? ftell(file) / sizeof *air : 0;
    air = realloc(air, (air_samples + 1) * sizeof *air);
    if (file) rewind(file), air_samples = fread(air, sizeof *air, air_samples, file), fclose(file);
    air_hz = setting("air_hz", 0);
    uint32_t state = 1;
    for (long k = 0; k < NOISE_BYTES; k++) {
        state = state * 1664525 + 1013904223;
        noise[k] = (int)(state >> 29) + (int)(state >> 26 & 7) - 7;
    }
    air_start_s = now_s();
    note("air_start_s", air_start_s);
    return 0;
}

/* What a radio at `center` hears from `start_s` on, as signed bytes of I and Q with a DC spike. */
static void hear(int8_t *bytes, long count, double start_s, double rate, double center)
{
    static long at;
    at = (at + 300007) % (NOISE_BYTES - 2 * count);
    for (long k = 0; k < 2 * count; k++) bytes[k] = noise[at + k] + 5;
    if (fabs(air_hz - center) > rate / 2) return;
    const double complex turn = cexp(2 * M_PI * I * (air_hz - center) / rate);
    double complex carrier = cexp(2 * M_PI * I * (air_hz - center) * start_s);
    for (long k = 0; k < count; k++, carrier *= turn) {
        const double place = (start_s + k / rate) * AIR_RATE;
        const long whole = (long)place;
        if (whole + 1 >= air_samples) return;
        const float complex value = (air[whole] + (air[whole + 1] - air[whole]) * (place - whole)) * carrier;
        bytes[2 * k] += (int)crealf(value), bytes[2 * k + 1] += (int)cimagf(value);
    }
}
