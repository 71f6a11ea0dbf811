min

obj:

+1.0 x0
-2.0 x1
+ [
+4.0 x0 * x0
-6.0 x0 * x1
+3.0 x1 * x1
+2.0 x1 * x2
+8.0 x2 * x2
] / 2


s.t.

c0:
+1.0 x0
+1.0 x1
>= 1.0


bounds

+0.0 <=  x0 <= +4.0
-inf <=  x1 <= +inf
+0.0 <=  x2 <= +inf
end
