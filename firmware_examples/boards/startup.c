/* Start-up for any Cortex-M. */
#include "board.h"

#define SCB_AIRCR REGISTER(0xE000ED0Cu)

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void reset(void);

static void halt(void)
{
    for (;;) {
    }
}

void reset(void)
{
    const uint32_t *image = data_image;
    for (volatile uint32_t *word = data_start; word != data_end; word++) {
        *word = *image++;
    }
    for (volatile uint32_t *word = bss_start; word != bss_end; word++) {
        *word = 0u;
    }
    board_start();
    main();
    board_flush();
    SCB_AIRCR = 0x05FA0004u; /* a board starts over; QEMU with -no-reboot exits */
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset_and_faults[6])(void);
} vectors = {stack_top, {reset, halt, halt, halt, halt, halt}};
