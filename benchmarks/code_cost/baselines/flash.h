#include <stdint.h>
#ifdef __AVR__
#include <avr/pgmspace.h>
#define FLASH PROGMEM
#define READ(kind, entry) pgm_read_##kind(&(entry))
#else
#define FLASH
#define READ(kind, entry) (entry)
#endif

