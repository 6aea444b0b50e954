/* Print the damper's position and speed at every quarter of a second. */
#include "board.h"
#include "damper.h"

int main(void)
{
    print_text("    t           x       dx/dt\r\n");
    for (int32_t hundredths = 0; hundredths <= 300; hundredths += 25) {
        const float t = (float)hundredths / 100.0f;
        print_decimal(hundredths, 2);
        print_float(damper_x(t), 7);
        print_float(damper_x_dt(t), 7);
        print_text("\r\n");
    }
    return 0;
}
