/* Hold a heater block at its set point. Every period, choose the power that would reach it within the horizon. */
#include "board.h"
#include "heater.h"

#define PERIOD 2 /* s */
#define HORIZON 10.0f /* s */
#define FULL_POWER 40.0f /* W */

/* Newton's method on T(HORIZON, measured, power) = target. T is nearly linear in the power, so two steps do. */
static float choose_power(float measured, float target)
{
    float power = FULL_POWER / 2.0f;
    for (int step = 0; step < 2; step++) {
        power -= (heater_T(HORIZON, measured, power) - target) / heater_T_dP(HORIZON, measured, power);
        power = power < 0.0f ? 0.0f : power > FULL_POWER ? FULL_POWER : power;
    }
    return power;
}

/* Stands in for the block. On a board, set the PWM, wait one period and read the sensor. */
static float simulate(float kelvin, float power)
{
    const float ambient = 298.0f, steps = 20.0f;
    for (int step = 0; step < (int)steps; step++) {
        const float radiated = 2e-10f * (kelvin * kelvin * kelvin * kelvin - ambient * ambient * ambient * ambient);
        kelvin += (float)PERIOD / steps * (power - 0.08f * (kelvin - ambient) - radiated) / 12.0f;
    }
    return kelvin;
}

/* The sensor and the PWM both have steps of 1/32. */
static float quantised(float value)
{
    return (float)(int32_t)(value * 32.0f + 0.5f) / 32.0f;
}

int main(void)
{
    print_text(heater_selftest() == 0 ? "selftest passed\r\n" : "selftest FAILED\r\n");
    print_text("time  target  measured  power  predicted  slope\r\n");
    float kelvin = 298.0f;
    for (int32_t seconds = 0; seconds <= 300; seconds += PERIOD) {
        const float target = seconds < 160 ? 473.0f : 443.0f, measured = quantised(kelvin);
        if (!heater_in_domain(HORIZON, measured, 0.0f)) {
            print_text("sensor out of range: heater off\r\n");
            return 1;
        }
        const float power = quantised(choose_power(measured, target));
        if (seconds % 10 == 0) {
            print_decimal(seconds, 0);
            print_float(target, 0);
            print_float(measured, 5);
            print_float(power, 5);
            print_float(heater_T(HORIZON, measured, power), 5);
            print_float(heater_T_dP(HORIZON, measured, power), 6);
            print_text("\r\n");
        }
        kelvin = simulate(kelvin, power);
    }
    return 0;
}
