// A thermometer on A0. It prints a table of readings at start-up, then the temperature every second.
#include <ntc.h>

static void report(int16_t code) {
  const int16_t fixed = code << NTC_CODE_FRAC_BITS;
  Serial.print(code);
  if (!ntc_in_domain(fixed)) {
    Serial.println(F(" is out of range: check the sensor"));
    return;
  }
  Serial.print(' ');
  Serial.print((int32_t)ntc_T(fixed) * 1000 >> NTC_T_FRAC_BITS);
  Serial.println();
}

void setup() {
  Serial.begin(115200);
  Serial.println(ntc_selftest() == 0 ? F("selftest passed") : F("selftest FAILED"));
  Serial.println(F("code millidegrees"));
  for (int16_t code = 64; code <= 960; code += 28) {
    report(code);
  }
}

void loop() {
  Serial.print(F("A0: "));
  report(analogRead(A0));
  delay(1000);
}
