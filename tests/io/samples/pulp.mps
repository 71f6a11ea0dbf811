*SENSE:Maximize
NAME          p
ROWS
 N  OBJ
 L  _C1
 G  _C2
 E  _C3
 L  _C4
COLUMNS
    a         _C1        1.000000000000e+00
    a         _C2        1.000000000000e+00
    a         _C3       -5.000000000000e-01
    a         OBJ        3.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    b         _C4        1.000000000000e+00
    b         OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    f         _C3        1.000000000000e+00
    f         OBJ       -1.000000000000e+00
    gen       _C1        1.000000000000e+00
    gen       _C2        1.000000000000e+00
    gen       OBJ        2.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    k         _C4        2.000000000000e+00
    k         OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    n         OBJ        1.000000000000e+00
RHS
    RHS       _C1        6.000000000000e+00
    RHS       _C2        1.000000000000e+00
    RHS       _C3       -3.000000000000e+00
    RHS       _C4        7.000000000000e+00
BOUNDS
 UP BND       a          4.000000000000e+00
 BV BND       b       
 FR BND       f       
 UP BND       gen        4.000000000000e+00
 UP BND       k          9.000000000000e+00
 MI BND       n       
 UP BND       n         -1.000000000000e+00
ENDATA
