\ File written by HiGHS .lp file handler
max
 obj: +3 a +2 gen -1 f +1 n +1 k +1 b  +10
st
 r0lo: +1 a +1 gen >= +1
 r0up: +1 a +1 gen <= +6
 r1: -0.5 a +1 f = -3
 r2: +2 k +1 b <= +7
 r3: <= +1
bounds
 a <= 4
 gen <= 4
 f free
 -inf <= n <= -1
 k <= 9
 b <= 1
bin
 b
gen
 k
semi
end
