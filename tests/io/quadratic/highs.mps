NAME        pyomo
ROWS
 N  o       
 G  c_l_c_  
COLUMNS
    a         o         1
    a         c_l_c_    1
    b         o         -2
    b         c_l_c_    1
RHS
    RHS_V     c_l_c_    1
BOUNDS
 UP BOUND     a         4
 FR BOUND     b       
QUADOBJ
    a         a         4
    a         b         -3
    b         b         3
    b         g         1
    g         g         8
ENDATA
