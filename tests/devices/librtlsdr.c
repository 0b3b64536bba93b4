/* Stands in for librtlsdr 2.0 with R820T dongles. Its settings, beside those of stand_in.h:
 *
 *   dongles=1     how many are plugged in; 0 pulls them out. Their serial numbers count from 00000001
 *   usb_error=0   what opening gives: -3 without permission, -6 while the kernel or a program holds it
 *   ppm=0         how fast the crystal runs
 *   lose_at_s=    0.1 s of samples go missing at this time, without a word
 */
#include "stand_in.h"

#include <errno.h>
#include <stdatomic.h>

enum { IDLE, RUNNING, CANCELLING };
enum { R820T = 5, NO_ACCESS = -3, NO_DEVICE = -4, BUSY = -6, OWN_BUFFER_BYTES = 262144 };

typedef struct {
    _Atomic uint32_t rate, freq;
    int gain, ppm;
    atomic_int state;
} Dongle;

static const int STEPS[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157, 166, 197, 207, 229, 254,
                            280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496};
enum { STEP_COUNT = sizeof STEPS / sizeof *STEPS };
static atomic_int claimed;

uint32_t rtlsdr_get_device_count(void) { return find_folder() ? setting("dongles", 1) : 0; }
const char *rtlsdr_get_device_name(uint32_t index) { return "Generic RTL2832U OEM"; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *model, char *serial)
{
    if (index >= rtlsdr_get_device_count()) return -2;
    if (setting("usb_error", 0) == NO_ACCESS) return NO_ACCESS;
    strcpy(maker, "Realtek"), strcpy(model, "RTL2838UHIDIR"), sprintf(serial, "%08u", index + 1);
    return 0;
}

int rtlsdr_get_index_by_serial(const char *serial)
{
    return atoi(serial) >= 1 && atoi(serial) <= (int)rtlsdr_get_device_count() ? atoi(serial) - 1 : -3;
}

int rtlsdr_open(Dongle **dongle, uint32_t index)
{
    if (index >= rtlsdr_get_device_count()) return -1;
    if (setting("usb_error", 0)) return setting("usb_error", 0);
    if (atomic_exchange(&claimed, 1)) return BUSY;
    *dongle = calloc(1, sizeof **dongle);
    note("open", index);
    return 0;
}

/* It leaves the bias tee as it is. */
int rtlsdr_close(Dongle *dongle)
{
    if (dongle->state != IDLE) note("misuse", 0);
    note("close", 0);
    free(dongle), claimed = 0;
    return 0;
}

int rtlsdr_set_sample_rate(Dongle *dongle, uint32_t rate)
{
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000)) return -EINVAL;
    note("rate", dongle->rate = rate);
    return 0;
}

int rtlsdr_set_center_freq(Dongle *dongle, uint32_t freq)
{
    const int locks = freq >= 24e6 && freq <= 1766e6;
    note("freq", dongle->freq = locks ? freq : 0);
    return locks ? 0 : -1;
}

int rtlsdr_set_freq_correction(Dongle *dongle, int ppm)
{
    if (ppm == dongle->ppm) return -2;
    note("ppm", dongle->ppm = ppm);
    return 0;
}

/* The tuner takes the first step that is enough, and the library reports what it was asked for. */
int rtlsdr_set_tuner_gain(Dongle *dongle, int gain)
{
    int step = 0;
    while (step + 1 < STEP_COUNT && STEPS[step] < gain) step++;
    note("gain", STEPS[step] / 10.0);
    dongle->gain = gain;
    return 0;
}

int rtlsdr_get_tuner_gains(Dongle *dongle, int *gains)
{
    if (gains) memcpy(gains, STEPS, sizeof STEPS);
    return STEP_COUNT;
}

uint32_t rtlsdr_get_sample_rate(Dongle *dongle) { return dongle->rate; }
uint32_t rtlsdr_get_center_freq(Dongle *dongle) { return dongle->freq; }
int rtlsdr_get_freq_correction(Dongle *dongle) { return dongle->ppm; }
int rtlsdr_get_tuner_gain(Dongle *dongle) { return dongle->gain; }
int rtlsdr_get_tuner_type(Dongle *dongle) { return R820T; }
int rtlsdr_reset_buffer(Dongle *dongle) { return 0; }
int rtlsdr_set_xtal_freq(Dongle *dongle, uint32_t chip_hz, uint32_t tuner_hz) { return 0; }
int rtlsdr_set_tuner_if_gain(Dongle *dongle, int stage, int gain) { return 0; }

#define NOTED(name) \
    int rtlsdr_set_##name(Dongle *dongle, int value) { return note(#name, value), 0; }
NOTED(agc_mode) NOTED(bias_tee) NOTED(direct_sampling) NOTED(offset_tuning) NOTED(testmode)
NOTED(tuner_bandwidth) NOTED(tuner_gain_mode)

/* Calls back in the caller's thread, and returns when it is cancelled or the dongle is pulled out. */
int rtlsdr_read_async(Dongle *dongle, void (*callback)(uint8_t *, uint32_t, void *), void *context,
                      uint32_t transfers, uint32_t length)
{
    if (dongle->state != IDLE) return -2;
    dongle->state = RUNNING;
    length = length && length % 512 == 0 ? length : OWN_BUFFER_BYTES;
    note("transfer_s", length / 2.0 / dongle->rate);
    uint8_t *bytes = malloc(length);
    const double fast = 1 + (setting("ppm", 0) - dongle->ppm) / 1e6, lose_at_s = setting("lose_at_s", INFINITY);
    for (double start_s = air_s(), span_s; dongle->state == RUNNING && setting("dongles", 1); start_s += span_s) {
        const double rate = dongle->rate * fast;
        span_s = length / 2 / rate;
        if (start_s >= lose_at_s && start_s < lose_at_s + 0.1) continue;
        hear((int8_t *)bytes, length / 2, start_s, rate, dongle->freq * fast);
        for (uint32_t k = 0; k < length; k++) bytes[k] ^= 0x80;
        sleep_until(air_start_s + start_s + span_s);
        callback(bytes, length, context);
    }
    free(bytes);
    const int cancelled = atomic_exchange(&dongle->state, IDLE) == CANCELLING;
    return cancelled ? 0 : NO_DEVICE;
}

int rtlsdr_cancel_async(Dongle *dongle)
{
    int running = RUNNING;
    return atomic_compare_exchange_strong(&dongle->state, &running, CANCELLING) ? 0 : -2;
}
