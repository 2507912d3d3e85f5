<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>apbm_nav</name>
  <version>0.1.0</version>
  <description>Inertial navigation for cars, quadrotors and AUVs that goes on without GNSS</description>
  <maintainer email="maintainers@example.org">apbm_nav maintainers</maintainer>
  <license>Apache-2.0</license>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
