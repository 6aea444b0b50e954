/* The set points that a servo loop would follow: position, speed and acceleration, in Q16.16 and with no floats. */
#include "board.h"
#include "move.h"

#define TICKS_PER_SECOND 16

static void print_column(int32_t fixed)
{
    print_text("  ");
    print_decimal((int32_t)(((int64_t)fixed * 100000 + 32768) >> 16), 5);
}

int main(void)
{
    print_text(move_selftest() == 0 ? "selftest passed\r\n" : "selftest FAILED\r\n");
    print_text("s  mm  mm/s  mm/s^2\r\n");
    for (int32_t t = 0; move_in_domain(t); t += MOVE_T_TO_FIXED(1.0 / TICKS_PER_SECOND)) {
        move_values wanted;
        move_eval(t, &wanted);
        print_column(t);
        print_column(wanted.x);
        print_column(wanted.x_dt);
        print_column(wanted.x_dt2);
        print_text("\r\n");
    }
    return 0;
}
