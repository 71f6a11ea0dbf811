* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  o
 G  r_l_r_
 L  r_u_r_
 E  c_e_e_
 L  c_u_g_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(a) o 3
     x(a) r_l_r_ 1
     x(a) r_u_r_ 1
     x(a) c_e_e_ -0.5
     x(b_c) o 2
     x(b_c) r_l_r_ 1
     x(b_c) r_u_r_ 1
     f o -1
     f c_e_e_ 1
     n o 1
     k o 1
     k c_u_g_ 2
     b o 1
     b c_u_g_ 1
     ONE_VAR_CONSTANT o 10
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_r_ 1
     RHS r_u_r_ 6
     RHS c_e_e_ -3
     RHS c_u_g_ 7
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND x(a) 0
 UP BOUND x(a) 4
 LO BOUND x(b_c) 0
 UP BOUND x(b_c) 4
 FR BOUND f
 MI BOUND n
 UP BOUND n -1
 LI BOUND k 0
 UI BOUND k 9
 BV BOUND b
ENDATA
