/* What an example needs from its board. startup.c starts the board, then calls main. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

/* Sets up the serial port. */
void board_start(void);

/* Waits until everything has been sent. */
void board_flush(void);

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

/* Prints a column: the value, rounded to so many decimals. Times 10^decimals, it must fit in 31 bits. */
static inline void print_float(float value, int decimals)
{
    float scale = 1.0f;
    for (int count = 0; count < decimals; count++) {
        scale *= 10.0f;
    }
    const float scaled = value * scale;
    print_text("  ");
    print_decimal((int32_t)(scaled < 0.0f ? scaled - 0.5f : scaled + 0.5f), decimals);
}

#endif
