/* A micro:bit v1 (nRF51822), with UART0 transmitting on P0.24, which its USB port passes on. */
#include "board.h"

#define CLOCK_HFCLKSTART REGISTER(0x40000000u)
#define GPIO_OUTSET REGISTER(0x50000508u)
#define GPIO_DIRSET REGISTER(0x50000518u)
#define UART_STARTTX REGISTER(0x40002008u)
#define UART_TXDRDY REGISTER(0x4000211Cu)
#define UART_ENABLE REGISTER(0x40002500u)
#define UART_PSELTXD REGISTER(0x4000250Cu)
#define UART_TXD REGISTER(0x4000251Cu)
#define UART_BAUDRATE REGISTER(0x40002524u)

#define TX_PIN 24u

void board_start(void)
{
    CLOCK_HFCLKSTART = 1u; /* the crystal, for an accurate baud rate */
    GPIO_OUTSET = 1u << TX_PIN;
    GPIO_DIRSET = 1u << TX_PIN;
    UART_PSELTXD = TX_PIN;
    UART_BAUDRATE = 0x01D7E000u; /* 115200 */
    UART_ENABLE = 4u;
    UART_STARTTX = 1u;
}

void board_put(char letter)
{
    UART_TXDRDY = 0u;
    UART_TXD = (uint8_t)letter;
    while (UART_TXDRDY == 0u) {
    }
}

void board_flush(void)
{
    /* board_put has already waited. */
}
