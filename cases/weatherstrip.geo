// The gap between a window sash and its frame, with a round seal that no longer closes it.
// In millimetres. To mesh it again: gmsh -2 weatherstrip.geo
gap = 1; length = 20; radius = 0.7; size = 0.9;

Point(1) = {0, 0, 0, size / 2};
Point(2) = {8 - radius, 0, 0, size / 2};
Point(3) = {8, 0, 0, size};  // centre of the seal
Point(4) = {8, radius, 0, size / 3};
Point(5) = {8 + radius, 0, 0, size / 2};
Point(6) = {length, 0, 0, size};
Point(7) = {length, gap, 0, size};
Point(8) = {8, gap, 0, size / 3};
Point(9) = {0, gap, 0, size / 2};

Line(1) = {1, 2}; Circle(2) = {2, 3, 4}; Circle(3) = {4, 3, 5}; Line(4) = {5, 6};
Line(5) = {6, 7}; Line(6) = {7, 8}; Line(7) = {8, 9}; Line(8) = {9, 1};
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};

Physical Curve("outdoors") = {8};
Physical Curve("room") = {5};
Physical Curve("frame") = {1, 4};
Physical Curve("seal") = {2, 3};
Physical Curve("sash") = {6, 7};
Physical Surface("air") = {1};

// Second-order cells carry the seal's curve into every refinement.
Mesh.ElementOrder = 2;
