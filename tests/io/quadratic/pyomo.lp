\* Source Pyomo model name=unknown *\

min 
o:
+1 a
-2 b
+ [
+4 a ^ 2
-6 a * b
+3.0 b ^ 2
+2 b * g
+8 g ^ 2
] / 2

s.t.

c_l_c_:
+1 a
+1 b
>= 1

bounds
   0 <= a <= 4
   -inf <= b <= +inf
   0 <= g <= +inf
end
