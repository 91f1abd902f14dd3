/* (re + i im) 2^scale, give or take radius 2^scale. It cannot overflow, and it knows its own error. */
typedef struct { long double re, im, radius; long long scale; } Number;
#define ROUNDING (sizeof(long double) > sizeof(double) ? 0x1p-63L : 0x1p-52L)
#define LOG_OF_2 0.693147180559945309417232121458176568L

static long double shifted(long double x, long long places) {
    return places ? ldexpl(x, places > 40000 ? 40000 : places < -40000 ? -40000 : (int)places) : x;
}

static long double size_of(Number x) { return fabsl(x.re) + fabsl(x.im); }

static Number rescaled(Number x, long long scale) {
    long long places = x.scale - scale;
    if (!places) return x;
    return (Number){shifted(x.re, places), shifted(x.im, places), shifted(x.radius, places) + 0x1p-1000L, scale};
}

static Number ball(long double re, long double im, long double radius, long long scale) {
    long double size = fabsl(re) + fabsl(im) + radius;
    int places = 0;
    if (!isfinite(size) || scale > 1LL << 60 || scale < -(1LL << 60)) return (Number){NAN, NAN, INFINITY, 0};
    if (size > 0x1p100L || size < 0x1p-100L) frexpl(size, &places);
    return (Number){shifted(re, -places), shifted(im, -places), shifted(radius, -places), size ? scale + places : 0};
}

static Number number(long double x) { return ball(x, 0, 0, 0); }

static Number rounded(long double x, long long scale) { return ball(x, 0, fabsl(x) * ROUNDING, scale); }

static Number unknown(void) { return number(NAN); }

static int is_zero(Number x) { return size_of(x) + x.radius == 0; }

static Number negative(Number x) { return (Number){-x.re, -x.im, x.radius, x.scale}; }

/* What rounding takes from a + b. */
static long double lost_in_sum(long double a, long double b) {
    long double sum = a + b, part = sum - a;
    return fabsl((a - (sum - part)) + (b - part));
}

static Number plus(Number a, Number b) {
    if (is_zero(a) || is_zero(b)) return is_zero(a) ? b : a;
    if (a.scale < b.scale) a = rescaled(a, b.scale);
    b = rescaled(b, a.scale);
    long double lost = lost_in_sum(a.re, b.re) + lost_in_sum(a.im, b.im);
    return ball(a.re + b.re, a.im + b.im, a.radius + b.radius + lost, a.scale);
}

static Number minus(Number a, Number b) { return plus(a, negative(b)); }

static Number times(Number a, Number b) {
    long double x = size_of(a), y = size_of(b), radius = x * b.radius + (y + b.radius) * a.radius;
    if (a.im || b.im) radius += 2 * ROUNDING * x * y;
    else if (x != 1 && y != 1 && (x != (float)x || y != (float)y)) radius += ROUNDING / 2 * x * y;
    return ball(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re, radius, a.scale + b.scale);
}

static Number inverse(Number x) {
    long double size = hypotl(x.re, x.im), lost = x.im ? 4 * ROUNDING : size == 1 ? 0 : ROUNDING / 2;
    if (!(size > x.radius)) return unknown();
    return ball(x.re / size / size, -x.im / size / size, (x.radius / (size - x.radius) + lost) / size, -x.scale);
}

static Number over(Number a, Number b) { return times(a, inverse(b)); }

static Number raised(Number x, long long exponent) {
    Number result = number(1);
    if (exponent < 0) return inverse(raised(x, -exponent));
    for (; exponent; exponent /= 2, x = times(x, x))
        if (exponent % 2) result = times(result, x);
    return result;
}

static Number Exp(Number x) {
    if (is_zero(x)) return number(1);
    x = rescaled(x, 0);
    if (!(size_of(x) < 1e15L)) return unknown();
    long long scale = fabsl(x.re) < 64 ? 0 : llroundl(x.re / LOG_OF_2);
    long double size = expl(x.re - scale * LOG_OF_2), lost = ROUNDING * (4 + (scale ? fabsl(x.re) : 0));
    return ball(size * cosl(x.im), size * sinl(x.im), size * (expm1l(x.radius) + lost), scale);
}

static Number Log(Number x) {
    long double size = hypotl(x.re, x.im), angle = atan2l(x.im ? x.im : 0, x.re), part = logl(size);
    long double lost = 2 * ROUNDING * (fabsl(part) + fabsl(x.scale * LOG_OF_2) + fabsl(angle) + (x.im != 0));
    if (!(size > x.radius)) return unknown();
    return ball(part + x.scale * LOG_OF_2, angle, x.radius / (size - x.radius) + lost, 0);
}

static Number Sqrt(Number x) {
    if (is_zero(x)) return x;
    if (fabsl(x.im) <= x.radius) x = ball(x.re, 0, x.radius + fabsl(x.im), x.scale); /* noise must choose no branch */
    if (x.scale % 2) x = rescaled(x, x.scale + 1);
    long double size = hypotl(x.re, x.im), root = sqrtl(size), angle = atan2l(x.im, x.re) / 2;
    if (!(size > 2 * x.radius)) return ball(0, 0, sqrtl(size + x.radius), x.scale / 2);
    long double radius = x.radius / root + 4 * ROUNDING * root;
    if (x.im) return ball(root * cosl(angle), root * sinl(angle), radius, x.scale / 2);
    return ball(x.re > 0 ? root : 0, x.re > 0 ? 0 : root, radius, x.scale / 2);
}

static int is_negative(Number x) { return x.re < -x.radius; }

/* But for the rounding of doubles, by which 0.3/0.1 is not quite 3. */
static int is_whole(Number x) {
    long double value = shifted(x.re, x.scale);
    return !x.im && fabsl(value) < 1e18L && fabsl(value - roundl(value)) <= 1e-13L * (1 + fabsl(value));
}

/* The exponent of a base that is not positive counts steps. */
static Number Power(Number x, Number exponent) {
    long double value = shifted(exponent.re, exponent.scale);
    int is_exact = !exponent.radius && value == roundl(value) && (value || !exponent.re);
    if (is_whole(exponent) && (is_exact || (!x.im && x.re <= x.radius))) return raised(x, llroundl(value));
    return is_zero(x) && exponent.re > exponent.radius ? x : Exp(times(exponent, Log(x)));
}

/* f(x) for a real x, where the slope of f is at most `slope`. */
static Number applied(long double (*f)(long double), Number x, long double slope) {
    x = rescaled(x, 0);
    long double y = f(x.re);
    return x.im ? unknown() : ball(y, 0, slope * x.radius + 4 * ROUNDING * fabsl(y), 0);
}

static int is_below(Number x, long double limit) { return shifted(size_of(x) + x.radius, x.scale) < limit; }

/* The same for an f that starts as x does, and x may be too small for a long double. */
static Number applied_odd(long double (*f)(long double), Number x, long double slope) {
    return is_below(x, 0x1p-40L) ? times(x, rounded(1, 0)) : applied(f, x, slope);
}

static Number Cosh(Number x) { return times(number(0.5), plus(Exp(x), Exp(negative(x)))); }

static Number Sinh(Number x) {
    if (!x.im && is_below(x, 1)) return applied_odd(sinhl, x, 2);
    return times(number(0.5), minus(Exp(x), Exp(negative(x))));
}

static Number Tanh(Number x) { return over(Sinh(x), Cosh(x)); }

static Number Coth(Number x) { return over(Cosh(x), Sinh(x)); }

static Number Sech(Number x) { return inverse(Cosh(x)); }

static Number Csch(Number x) { return inverse(Sinh(x)); }

static Number times_i(Number x) { return (Number){-x.im, x.re, x.radius, x.scale}; }

static Number Sin(Number x) { return x.im ? negative(times_i(Sinh(times_i(x)))) : applied_odd(sinl, x, 1); }

static Number Cos(Number x) { return x.im || is_zero(x) ? Cosh(times_i(x)) : applied(cosl, x, 1); }

static Number Tan(Number x) { return over(Sin(x), Cos(x)); }

static Number Cot(Number x) { return over(Cos(x), Sin(x)); }

static Number Atan(Number x) { return applied_odd(atanl, x, 1); }

static Number Acos(Number x) {
    long double edge = shifted(size_of(x) + x.radius, x.scale);
    return applied(acosl, x, x.radius ? 1 / sqrtl(1 - edge * edge) : 0);
}

static Number Abs(Number x) {
    return ball(hypotl(x.re, x.im), 0, x.radius + (x.im ? ROUNDING * size_of(x) : 0), x.scale);
}

static Number Re(Number x) { return ball(x.re, 0, x.radius, x.scale); }

static Number Im(Number x) { return ball(x.im, 0, x.radius, x.scale); }

static Number Max(Number a, Number b) {
    Number gap = minus(a, b);
    if (a.im || b.im) return unknown();
    if (fabsl(gap.re) > gap.radius) return gap.re > 0 ? a : b;
    return plus(a, ball(0, 0, 2 * gap.radius, gap.scale));
}

static Number Min(Number a, Number b) { return negative(Max(negative(a), negative(b))); }

/* Each row of `terms` is a coefficient, its binary scale, and the power of each variable. */
static Number polynomial(int variables, const Number *x, int degree, long rows, const long double *terms) {
    Number powers[variables][degree + 1], total = number(0);
    for (int j = 0; j < variables; j++)
        for (int k = 0; k <= degree; k++) powers[j][k] = k ? times(powers[j][k - 1], x[j]) : number(1);
    for (; rows--; terms += variables + 2) {
        Number term = fabsl(terms[0]) < 0x1p53L ? number(terms[0]) : rounded(terms[0], (long long)terms[1]);
        for (int j = 0; j < variables; j++)
            if (terms[j + 2]) term = times(term, powers[j][(int)terms[j + 2]]);
        total = plus(total, term);
    }
    return total;
}

static Number centre(Number x) { return ball(x.re, x.im, 0, x.scale); }

static Number around_zero(Number x) { return ball(0, 0, size_of(x) + x.radius, x.scale); }

static int holds_zero(Number x) { return !(hypotl(x.re, x.im) > x.radius); }

/* The Weierstrass correction to guess i. A root lies within `degree` times its size. */
static Number correction(int degree, const Number *c, const Number *z, int i) {
    Number value = c[degree], others = c[degree];
    for (int k = degree - 1; k >= 0; k--) {
        value = plus(times(value, z[i]), c[k]);
        if (k != i) others = times(others, minus(z[i], z[k]));
    }
    return over(value, others);
}

static int comes_before(Number a, Number b) {
    Number gap = minus(a, b);
    return fabsl(gap.re) > gap.radius ? gap.re > 0 : gap.im > 0;
}

/* Of c[0] + c[1] z + ..., from the largest real part down. */
static void find_roots(int degree, const Number *c, Number *roots) {
    Number z[degree], discs[degree], all = number(0);
    for (int i = 0; i < degree; i++) {
        Number size = holds_zero(c[i]) || holds_zero(c[i + 1]) ? number(1) : over(c[i], c[i + 1]);
        z[i] = centre(times(size, ball(cosl(2.4L * i + 0.7L), sinl(2.4L * i + 0.7L), 0, 0)));
    }
    for (int round = 0, moving = 1; moving && round < 2000; round++) {
        moving = 0;
        for (int i = 0; i < degree; i++) {
            Number step = correction(degree, c, z, i);
            moving |= !holds_zero(step);
            z[i] = centre(minus(z[i], step));
        }
    }
    for (int i = 0; i < degree; i++) {
        discs[i] = around_zero(times(number(degree), correction(degree, c, z, i)));
        all = plus(all, plus(discs[i], discs[i]));
    }
    for (int i = 0; i < degree; i++) {
        Number root = plus(z[i], discs[i]);
        for (int k = 0; k < degree; k++) /* discs that touch share their roots */
            if (k != i && holds_zero(plus(minus(z[i], z[k]), plus(discs[i], discs[k])))) root = plus(z[i], all);
        if (fabsl(root.im) <= root.radius) root = ball(root.re, 0, 2 * root.radius, root.scale);
        int place = i;
        for (; place && comes_before(root, roots[place - 1]); place--) roots[place] = roots[place - 1];
        roots[place] = root;
    }
}

static void normalise(int count, Number *weights) {
    Number total = number(0);
    for (int i = 0; i < count; i++) total = plus(total, weights[i]);
    for (int i = 0; i < count; i++) weights[i] = over(weights[i], total);
}

static double as_double(long double x, long long scale) { return (double)shifted(x, scale); }

static double checked_value(Number x) {
    int is_known = x.radius + fabsl(x.im) <= SYMNESS_TOLERANCE * fabsl(x.re);
    return is_known || as_double(size_of(x) + x.radius, x.scale) == 0 ? as_double(x.re, x.scale) : NAN;
}
