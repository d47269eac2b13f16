\* Problem: plan *\

Minimize
 obj: - 3 ship(1,2) + 1.5 free - 0.333333333333333 end - 4 bin - 2 st
 + 0.001 e1 - RHS + 0 unused
\* constant term = -7 *\

Subject To
 cap: + RHS + 3 st + bin + 2 ship(1,2) <= 20.5
 bounds: - 0.1 ship(1,2) + free >= -4
 band: - e1 + end + ship(1,2) - ~r_3 = 1
 link: + e1 + st = 3
 top: + 2 bin + st <= 8

Bounds
 0 <= ~r_3 <= 5
 free free
 -Inf <= end <= -2
 0 <= bin <= 1
 -3 <= e1 <= 7.25
 RHS = 2.5
 1 <= unused <= 4

Generals
 bin
 st

End
