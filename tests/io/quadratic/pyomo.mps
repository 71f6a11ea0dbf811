* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MIN
ROWS
 N  o
 G  c_l_c_
COLUMNS
     a o 1
     a c_l_c_ 1
     b o -2
     b c_l_c_ 1
RHS
     RHS c_l_c_ 1
BOUNDS
 LO BOUND a 0
 UP BOUND a 4
 FR BOUND b
 LO BOUND g 0
QUADOBJ
     a a 4
     a b -3
     b b 3
     b g 1
     g g 8
ENDATA
