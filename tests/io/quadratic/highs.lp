\ File written by HiGHS .lp file handler
min
 obj: +1 a -2 b + [ +4 a * a -6 a * b +3 b * b +2 b * g +8 g * g  ]/2 
st
 c_l_c_: +1 a +1 b >= +1
bounds
 a <= 4
 b free
end
