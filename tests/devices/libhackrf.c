/* Stands in for libhackrf and the firmware of 2022.09.1, with one HackRF One. See stand_in.h.
 *
 * Each start of the transmitter makes a file sent0, sent1, ... of cs8. A buffer is added once its time has
 * passed. When the first that is not silent goes, the log gets `on_air_s` and the state of the radio.
 */
#include "stand_in.h"

#include <pthread.h>
#include <stdatomic.h>

enum { SUCCESS = 0, STREAMING = 1, INVALID_PARAM = -2, NOT_FOUND = -5, STOPPED = -1003 };
enum { TRANSFERS = 4, TRANSFER_BYTES = 262144 };

typedef struct HackRf HackRf;
typedef struct {
    HackRf *device;
    int8_t *buffer;
    int buffer_length, valid_length;
    void *rx_context, *tx_context;
} Transfer;
typedef int (*Callback)(Transfer *);
typedef struct {
    char **serial_numbers;
    int *board_ids, *indexes, count;
    void **usb_devices;
    int usb_count;
} List;

struct HackRf {
    _Atomic double rate, freq;
    atomic_int streaming, amp, bias, filter;
    int running, bursts;
    pthread_t thread;
    Callback callback;
    void *context;
    double start_s;
    int8_t buffers[TRANSFERS][TRANSFER_BYTES];
};

static const uint32_t FILTERS[] = {1750000, 2500000,  3500000,  5000000,  5500000,  6000000,  7000000,  8000000,
                                   9000000, 10000000, 12000000, 14000000, 15000000, 20000000, 24000000, 28000000};

static int call_back(HackRf *radio, int8_t *buffer)
{
    Transfer transfer = {radio, buffer, TRANSFER_BYTES, TRANSFER_BYTES, radio->context, radio->context};
    return radio->callback(&transfer);
}

static void note_state(HackRf *radio, const char *side)
{
    const char *names[] = {"freq", "amp", "bias", "filter"};
    const double values[] = {radio->freq, radio->amp, radio->bias, radio->filter};
    char what[32];
    for (int k = 0; k < 4; k++) sprintf(what, "%s_%s", side, names[k]), note(what, values[k]);
}

/* The state is noted as the receiver stops, when the driver has long since set it. */
static void *receive(void *context)
{
    HackRf *radio = context;
    const double span_s = TRANSFER_BYTES / 2 / radio->rate;
    for (double start_s = radio->start_s; radio->streaming; start_s += span_s) {
        hear(radio->buffers[0], TRANSFER_BYTES / 2, start_s, radio->rate, radio->freq);
        sleep_until(air_start_s + start_s + span_s);
        if (radio->streaming && call_back(radio, radio->buffers[0])) radio->streaming = 0;
    }
    note_state(radio, "rx");
    return NULL;
}

static void *transmit(void *context)
{
    static const int8_t silence[TRANSFER_BYTES];
    HackRf *radio = context;
    char name[32];
    sprintf(name, "sent%d", radio->bursts++);
    FILE *sent = open_file(name, "wb");
    const double span_s = TRANSFER_BYTES / 2 / radio->rate;
    for (int count = 0, silent = 1; sleep_until(radio->start_s + (count + 1) * span_s), radio->streaming; count++) {
        int8_t *buffer = radio->buffers[count % TRANSFERS];
        if (silent && !(silent = !memcmp(buffer, silence, TRANSFER_BYTES)))
            note("on_air_s", radio->start_s + count * span_s), note_state(radio, "tx");
        fwrite(buffer, 1, TRANSFER_BYTES, sent);
        if (call_back(radio, buffer)) radio->streaming = 0;
    }
    fclose(sent);
    return NULL;
}

static int start(HackRf *radio, void *(*work)(void *), Callback callback, void *context)
{
    if (radio->running) return note("misuse", 0), INVALID_PARAM;
    radio->callback = callback, radio->context = context, radio->streaming = radio->running = 1;
    for (int k = 0; work == transmit && k < TRANSFERS; k++) call_back(radio, radio->buffers[k]);
    radio->start_s = work == transmit ? now_s() : air_s();
    return pthread_create(&radio->thread, NULL, work, radio);
}

/* What is in flight is dropped, and the firmware turns the amplifier and the bias tee off. */
static int stop(HackRf *radio)
{
    radio->streaming = 0;
    if (radio->running) pthread_join(radio->thread, NULL);
    radio->running = radio->amp = radio->bias = 0;
    return SUCCESS;
}

int hackrf_start_rx(HackRf *radio, Callback back, void *context) { return start(radio, receive, back, context); }
int hackrf_start_tx(HackRf *radio, Callback back, void *context) { return start(radio, transmit, back, context); }
int hackrf_stop_rx(HackRf *radio) { return stop(radio); }
int hackrf_stop_tx(HackRf *radio) { return stop(radio); }
int hackrf_is_streaming(HackRf *radio) { return radio->streaming ? STREAMING : STOPPED; }

int hackrf_init(void) { return SUCCESS; }
int hackrf_exit(void) { return SUCCESS; }
const char *hackrf_error_name(int error) { return "invalid parameter(s)"; }
void hackrf_device_list_free(List *list) { free(list); }

List *hackrf_device_list(void)
{
    List *list = calloc(1, sizeof *list);
    list->count = find_folder();
    return list;
}

int hackrf_open_by_serial(const char *serial, HackRf **radio)
{
    if (!find_folder()) return NOT_FOUND;
    *radio = calloc(1, sizeof **radio);
    return note("open", 0), SUCCESS;
}

int hackrf_device_list_open(List *list, int index, HackRf **radio) { return hackrf_open_by_serial("", radio); }
int hackrf_close(HackRf *radio) { return stop(radio), free(radio), note("close", 0), SUCCESS; }
int hackrf_board_id_read(HackRf *radio, uint8_t *id) { return *id = 2, SUCCESS; }
const char *hackrf_board_id_name(int id) { return "HackRF One"; }
int hackrf_version_string_read(HackRf *radio, char *text, uint8_t room) { return strcpy(text, "2022.09.1"), SUCCESS; }
int hackrf_board_partid_serialno_read(HackRf *radio, uint32_t *words) { return memset(words, 0x11, 24), SUCCESS; }
int hackrf_si5351c_read(HackRf *radio, uint16_t address, uint16_t *value) { return *value = 0x51, SUCCESS; }

int hackrf_set_freq(HackRf *radio, uint64_t freq) { return radio->freq = freq, SUCCESS; }
int hackrf_set_sample_rate(HackRf *radio, double rate) { return note("rate", radio->rate = rate), SUCCESS; }
int hackrf_set_amp_enable(HackRf *radio, uint8_t on) { return note("amp", radio->amp = on), SUCCESS; }
int hackrf_set_antenna_enable(HackRf *radio, uint8_t on) { return note("bias_tee", radio->bias = on), SUCCESS; }
int hackrf_set_baseband_filter_bandwidth(HackRf *radio, uint32_t hz) { return radio->filter = hz, SUCCESS; }

static int set_gain(const char *stage, uint32_t db, uint32_t most, uint32_t step)
{
    return db > most ? (note("misuse", db), INVALID_PARAM) : (note(stage, db / step * step), SUCCESS);
}

int hackrf_set_lna_gain(HackRf *radio, uint32_t db) { return set_gain("lna", db, 40, 8); }
int hackrf_set_vga_gain(HackRf *radio, uint32_t db) { return set_gain("vga", db, 62, 2); }
int hackrf_set_txvga_gain(HackRf *radio, uint32_t db) { return set_gain("tx_vga", db, 47, 1); }

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz)
{
    int k = sizeof FILTERS / sizeof *FILTERS - 1;
    while (k && FILTERS[k] > hz) k--;
    return FILTERS[k];
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz)
{
    return hackrf_compute_baseband_filter_bw(hz - 1);
}
