/* Print the damper's position and speed at every quarter of a second. */
#include "board.h"
#include "damper.h"

static void print_float(float value)
{
    const float scaled = value * 1e7f;
    print_text("  ");
    print_decimal((int32_t)(scaled < 0.0f ? scaled - 0.5f : scaled + 0.5f), 7);
}

int main(void)
{
    print_text("    t           x       dx/dt\r\n");
    for (int32_t hundredths = 0; hundredths <= 300; hundredths += 25) {
        const float t = (float)hundredths / 100.0f;
        print_decimal(hundredths, 2);
        print_float(damper_x(t));
        print_float(damper_x_dt(t));
        print_text("\r\n");
    }
    return 0;
}
