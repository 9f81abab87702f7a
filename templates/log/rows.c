/* Writes rows of numbers as "%.10g" does, in a tenth of the time. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { DIGITS = 10, LONGEST = 18 };

static char *by_printf(char *text, double value)
{
    if (isnan(value)) return (char *)memcpy(text, "nan", 3) + 3;
    char *const end = text + snprintf(text, LONGEST + 1, "%.10g", value);
    for (; text < end; text++)
        if (*text == ',') *text = '.'; /* of the locale */
    return end;
}

static char *number(char *text, double value)
{
    const double size = fabs(value);
    double power = 10;
    int decimals = 1, last = DIGITS - 1;
    char digits[DIGITS];

    if (value == 0) return *text = '0', text + 1;
    if (!(size >= 1e-4 && size < 1e9)) return by_printf(text, value);
    for (; size * power < 1e9; decimals++) power *= 10;
    int64_t whole = (int64_t)(size * power + 0.5);
    /* Near a half, the product's own rounding could decide the last digit. */
    if (whole >= 10000000000 || fabs(size * power - (double)whole) > 0.49999) return by_printf(text, value);
    for (int i = last; i >= 0; i--, whole /= 10) digits[i] = (char)('0' + whole % 10);

    const int point = DIGITS - decimals;
    while (last >= point && digits[last] == '0') last--;
    if (value < 0) *text++ = '-';
    for (int i = point > 0 ? 0 : point - 1; i <= last; i++) {
        if (i == point) *text++ = '.';
        *text++ = i < 0 ? '0' : digits[i];
    }
    return text;
}

/* `text` has room for LONGEST + 1 characters a number. Returns how many were written. */
int64_t fesgen_rows(const double *values, int64_t rows, int64_t columns, char *text)
{
    char *end = text;
    for (int64_t row = 0; row < rows; row++)
        for (int64_t column = 1; column <= columns; column++) {
            end = number(end, *values++);
            *end++ = column < columns ? ',' : '\n';
        }
    return end - text;
}
