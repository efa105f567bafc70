/* Twofish in counter mode by nettle.
 *
 *   nettle-peer                   reads lines of "KEY COUNTER DATA" in hex, and writes each DATA encrypted
 *   nettle-peer LENGTH SECONDS    encrypts a buffer of LENGTH octets again and again, and writes the MB/s
 */
#include <nettle/ctr.h>
#include <nettle/twofish.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static struct twofish_ctx cipher;
static uint8_t key[32], counter[16], data[4096];

static void encrypt(size_t length) {
  ctr_crypt(&cipher, (nettle_cipher_func *)twofish_encrypt, sizeof counter, counter, length, data, data);
}

static size_t unhex(const char *text, uint8_t *octets) {
  size_t length = 0;
  while (sscanf(text + 2 * length, "%2hhx", octets + length) == 1) length++;
  return length;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static int measure(size_t length, double seconds) {
  if (length > sizeof data) return 1;
  twofish_set_key(&cipher, sizeof key, key);
  double start = now(), octets = 0;
  for (; now() - start < seconds; octets += 100 * length)
    for (int round = 0; round < 100; round++) encrypt(length);
  printf("%f\n", octets / (now() - start) / 1e6);
  return 0;
}

int main(int count, char **arguments) {
  if (count == 3) return measure(atoi(arguments[1]), atof(arguments[2]));
  static char key_text[65], counter_text[33], data_text[8193];
  while (scanf("%64s %32s %8192s", key_text, counter_text, data_text) == 3) {
    twofish_set_key(&cipher, unhex(key_text, key), key);
    unhex(counter_text, counter);
    size_t length = unhex(data_text, data);
    encrypt(length);
    for (size_t at = 0; at < length; at++) printf("%02x", data[at]);
    putchar('\n');
  }
  return 0;
}
