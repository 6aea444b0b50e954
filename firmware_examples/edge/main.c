/* Call the C that emx-onnx-cgen makes from the ONNX graph. */
#include "board.h"

void model(const float t[1], const float zeta[1], float x[1]);

int main(void)
{
    print_text("t  zeta  x\r\n");
    for (int32_t step = 0; step <= 32; step++) {
        const float t = (float)step * 0.3125f, zeta = 0.25f + (float)(step % 9) * 0.125f;
        float x;
        model(&t, &zeta, &x);
        print_float(t, 4);
        print_float(zeta, 3);
        print_float(x, 7);
        print_text("\r\n");
    }
    return 0;
}
