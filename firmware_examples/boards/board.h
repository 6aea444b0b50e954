/* What an example needs from its board. The board's start-up code sets up the serial port, then calls main. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Sends one character over the serial port, at 115200 baud. */
void board_put(char letter);

static inline void print_text(const char *text)
{
    while (*text != '\0') {
        board_put(*text++);
    }
}

/* Prints value / 10^decimals, for up to nine decimals. */
static inline void print_decimal(int32_t value, int decimals)
{
    char digits[10];
    int count = 0;
    uint32_t rest = value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
    while (rest != 0u || count <= decimals) {
        digits[count++] = (char)('0' + rest % 10u);
        rest /= 10u;
    }
    board_put(value < 0 ? '-' : ' ');
    while (count > 0) {
        if (count == decimals) {
            board_put('.');
        }
        board_put(digits[--count]);
    }
}

#endif
