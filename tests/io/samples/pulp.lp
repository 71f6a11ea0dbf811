\* p *\
Maximize
OBJ: 3 a + b - f + 2 gen + k + n
Subject To
_C1: a + gen <= 6
_C2: a + gen >= 1
_C3: - 0.5 a + f = -3
_C4: b + 2 k <= 7
Bounds
 a <= 4
 f free
 gen <= 4
 0 <= k <= 9
 -inf <= n <= -1
Generals
k
Binaries
b
End
