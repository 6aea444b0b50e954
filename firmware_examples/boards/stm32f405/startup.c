/* Start-up for an STM32F405 on its internal 16 MHz clock, with USART1 transmitting on PA9. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_AFRH REGISTER(0x40020024u)
#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100Cu)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_CPACR REGISTER(0xE000ED88u)

#define USART_TXE (1u << 7)
#define USART_TC (1u << 6)

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void reset(void);

void board_put(char letter)
{
    while ((USART1_SR & USART_TXE) == 0u) {
    }
    USART1_DR = (uint8_t)letter;
}

static void halt(void)
{
    for (;;) {
    }
}

static void start_serial(void)
{
    RCC_AHB1ENR |= 1u << 0;
    RCC_APB2ENR |= 1u << 4;
    (void)RCC_APB2ENR; /* the clocks need a moment to reach the peripherals */
    GPIOA_MODER |= 2u << 18; /* PA9 takes an alternate function... */
    GPIOA_AFRH |= 7u << 4;   /* ...which is USART1 */
    USART1_BRR = (16000000u + 115200u / 2u) / 115200u;
    USART1_CR1 = (1u << 13) | (1u << 3); /* on, and transmitting */
}

void reset(void)
{
    SCB_CPACR |= 0xFu << 20; /* the FPU is off after a reset */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    const uint32_t *image = data_image;
    for (volatile uint32_t *word = data_start; word != data_end; word++) {
        *word = *image++;
    }
    for (volatile uint32_t *word = bss_start; word != bss_end; word++) {
        *word = 0u;
    }
    start_serial();
    main();
    while ((USART1_SR & USART_TC) == 0u) {
    }
    SCB_AIRCR = 0x05FA0004u; /* a board starts over; QEMU with -no-reboot exits */
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset_and_faults[6])(void);
} vectors = {stack_top, {reset, halt, halt, halt, halt, halt}};
