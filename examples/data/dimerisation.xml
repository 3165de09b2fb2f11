<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="dimerisation">
    <listOfCompartments>
      <compartment id="cell" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="monomer" compartment="cell" initialAmount="40" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="dimer" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="binding" value="0.01" constant="true"/>
      <parameter id="release" value="0.2" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="join" reversible="false">
        <listOfReactants><speciesReference species="monomer" stoichiometry="2" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="dimer" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>binding</ci><ci>monomer</ci><apply><minus/><ci>monomer</ci><cn>1</cn></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="split" reversible="false">
        <listOfReactants><speciesReference species="dimer" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="monomer" stoichiometry="2" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>release</ci><ci>dimer</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
