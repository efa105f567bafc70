/* spandsp's HDLC and G.711 as a filter. Frames are lines of hex; the rest is raw octets as RTP carries them.
 *   frame    frames to a bit stream        deframe  a bit stream to frames
 *   to-alaw  mu-law to A-law               to-ulaw  A-law to mu-law
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <spandsp.h>

static int is_empty;

static void on_empty(void *unused) { is_empty = 1; }

static void on_frame(void *unused, const uint8_t *frame, int length, int is_sound) {
  if (length < 0) return; /* A change of status. */
  if (!is_sound) printf("damaged");
  for (int at = 0; is_sound && at < length; at++) printf("%02x", frame[at]);
  putchar('\n');
}

static void frame(void) {
  hdlc_tx_state_t *sender = hdlc_tx_init(NULL, 0, 1, 0, on_empty, NULL);
  char line[2 * HDLC_MAXFRAME_LEN + 2];
  uint8_t octets[HDLC_MAXFRAME_LEN];
  putchar(0x7e);
  while (fgets(line, sizeof line, stdin)) {
    size_t length = strlen(line) / 2;
    for (size_t at = 0; at < length; at++) sscanf(line + 2 * at, "%2hhx", octets + at);
    hdlc_tx_frame(sender, octets, length);
    for (is_empty = 0; !is_empty;) putchar(hdlc_tx_get_byte(sender));
  }
  for (int flags = 0; flags < 3; flags++) putchar(hdlc_tx_get_byte(sender));
}

int main(int count, char **arguments) {
  const char *mode = count > 1 ? arguments[1] : "";
  hdlc_rx_state_t *receiver = hdlc_rx_init(NULL, 0, 1, 1, on_frame, NULL);
  if (!strcmp(mode, "frame")) frame();
  for (int octet; (octet = getchar()) != EOF;) {
    if (!strcmp(mode, "deframe")) hdlc_rx_put_byte(receiver, octet);
    else if (!strcmp(mode, "to-alaw")) putchar(linear_to_alaw(ulaw_to_linear(octet)));
    else if (!strcmp(mode, "to-ulaw")) putchar(linear_to_ulaw(alaw_to_linear(octet)));
    else return 2;
  }
  return 0;
}
