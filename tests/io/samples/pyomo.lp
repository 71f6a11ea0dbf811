\* Source Pyomo model name=unknown *\

max 
o:
+10 ONE_VAR_CONSTANT
+3 x(a)
+2 x(b_c)
-1 f
+1 n
+1 k
+1 b

s.t.

r_l_r_:
+1 x(a)
+1 x(b_c)
>= 1

r_u_r_:
+1 x(a)
+1 x(b_c)
<= 6

c_e_e_:
-0.5 x(a)
+1 f
= -3

c_u_g_:
+2 k
+1 b
<= 7

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= x(a) <= 4
   0 <= x(b_c) <= 4
   -inf <= f <= +inf
   -inf <= n <= -1
   0 <= k <= 9
   0 <= b <= 1
general
  k
binary
  b
end
