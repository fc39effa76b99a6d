"""The works that the methods paragraph cites."""

REFERENCES = {
    "basser1994": "Basser PJ, Mattiello J, LeBihan D. MR diffusion tensor spectroscopy and imaging. "
    "Biophys J 1994;66:259–267.",
    "veraart2013": "Veraart J, Sijbers J, Sunaert S, Leemans A, Jeurissen B. Weighted linear least squares "
    "estimation of diffusion MRI parameters: strengths, limitations, and pitfalls. NeuroImage 2013;81:335–346.",
    "chang2005": "Chang LC, Jones DK, Pierpaoli C. RESTORE: robust estimation of tensors by outlier rejection. "
    "Magn Reson Med 2005;53:1088–1095.",
    "hoy2014": "Hoy AR, Koay CG, Kecskemeti SR, Alexander AL. Optimization of a free water elimination "
    "two-compartment model for diffusion tensor imaging. NeuroImage 2014;103:323–333.",
    "veraart2016": "Veraart J, Novikov DS, Christiaens D, Ades-aron B, Sijbers J, Fieremans E. Denoising of "
    "diffusion MRI using random matrix theory. NeuroImage 2016;142:394–406.",
    "coupe2008": "Coupé P, Yger P, Prima S, Hellier P, Kervrann C, Barillot C. An optimized blockwise nonlocal means "
    "denoising filter for 3-D magnetic resonance images. IEEE Trans Med Imaging 2008;27:425–441.",
    "kellner2016": "Kellner E, Dhital B, Kiselev VG, Reisert M. Gibbs-ringing artifact removal based on local "
    "subvoxel-shifts. Magn Reson Med 2016;76:1574–1581.",
    "andersson2003": "Andersson JLR, Skare S, Ashburner J. How to correct susceptibility distortions in spin-echo "
    "echo-planar images: application to diffusion tensor imaging. NeuroImage 2003;20:870–888.",
    "pruessmann1999": "Pruessmann KP, Weiger M, Scheidegger MB, Boesiger P. SENSE: sensitivity encoding for fast MRI. "
    "Magn Reson Med 1999;42:952–962.",
    "vangelderen1994": "van Gelderen P, DesPres D, van Zijl PCM, Moonen CTW. Evaluation of restricted diffusion in "
    "cylinders. J Magn Reson B 1994;103:255–260.",
    "mori1999": "Mori S, Crain BJ, Chacko VP, van Zijl PCM. Three-dimensional tracking of axonal projections "
    "in the brain by magnetic resonance imaging. Ann Neurol 1999;45:265–269.",
    "basser2000": "Basser PJ, Pajevic S, Pierpaoli C, Duda J, Aldroubi A. In vivo fiber tractography using "
    "DT-MRI data. Magn Reson Med 2000;44:625–632.",
    "jones2008": "Jones DK. Tractography gone wild: probabilistic fibre tracking using the wild bootstrap "
    "with diffusion tensor MRI. IEEE Trans Med Imaging 2008;27:1268–1274.",
    "staempfli2006": "Staempfli P, et al. Resolving fiber crossing using advanced fast marching tractography "
    "based on diffusion tensor imaging. NeuroImage 2006.",
}
