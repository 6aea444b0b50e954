/* An STM32F405 on its internal 16 MHz clock, with USART1 transmitting on PA9. */
#include "board.h"

#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_AFRH REGISTER(0x40020024u)
#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100Cu)
#define SCB_CPACR REGISTER(0xE000ED88u)

#define USART_TXE (1u << 7)
#define USART_TC (1u << 6)

void board_start(void)
{
    SCB_CPACR |= 0xFu << 20; /* the FPU is off after a reset */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    RCC_AHB1ENR |= 1u << 0;
    RCC_APB2ENR |= 1u << 4;
    (void)RCC_APB2ENR; /* the clocks need a moment to reach the peripherals */
    GPIOA_MODER |= 2u << 18; /* PA9 takes an alternate function... */
    GPIOA_AFRH |= 7u << 4;   /* ...which is USART1 */
    USART1_BRR = (16000000u + 115200u / 2u) / 115200u;
    USART1_CR1 = (1u << 13) | (1u << 3); /* on, and transmitting */
}

void board_put(char letter)
{
    while ((USART1_SR & USART_TXE) == 0u) {
    }
    USART1_DR = (uint8_t)letter;
}

void board_flush(void)
{
    while ((USART1_SR & USART_TC) == 0u) {
    }
}
