\* Problem: m *\

Maximize
 o: + 2 x(2) + 3 x(1) - f + n + k + b
\* constant term = 10 *\

Subject To
 r: + x(2) + x(1) - ~r_2 = 1
 e: - 0.5 x(1) + f = -3
 g: + 2 k + b <= 7
 empty: 0 x(2) <= 1

Bounds
 0 <= ~r_2 <= 5
 0 <= x(2) <= 4
 0 <= x(1) <= 4
 f free
 -Inf <= n <= -1
 0 <= k <= 9
 0 <= b <= 1

Generals
 k
 b

End
