NAME        base
OBJSENSE
  MAX
ROWS
 N  o       
 L  r0      
 E  r1      
 L  r2      
 L  r3      
 N  r4      
COLUMNS
    a         o         3
    a         r0        1
    a         r1        -0.5
    a         r4        1
    gen       o         2
    gen       r0        1
    f         o         -1
    f         r1        1
    n         o         1
    MARK0000  'MARKER'                 'INTORG'
    k         o         1
    k         r2        2
    b         o         1
    b         r2        1
    MARK0001  'MARKER'                 'INTEND'
    z         o         0
RHS
    RHS_V     o         -10
    RHS_V     r0        6
    RHS_V     r1        -3
    RHS_V     r2        7
    RHS_V     r3        1
RANGES
    RANGE     r0        5
BOUNDS
 UP BOUND     a         4
 UP BOUND     gen       4
 FR BOUND     f       
 MI BOUND     n       
 UP BOUND     n         -1
 UI BOUND     k         9
 BV BOUND     b       
ENDATA
